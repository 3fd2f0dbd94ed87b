"""Simulators drawn at random from the shapes that users bring, each with exact means."""
