"""Surrogates as a policy file holds them. Reading one imports nothing that trains it."""
