"""Partitions along the inputs, for responses that jump or bend sharply.

A ``Split`` cuts the space, or a cell of an earlier split, at a threshold. Each side adds a function
of its own to the response: a level, a linear trend and a GP. So a cell's response is the sum of
those above it in the tree, and neighbouring cells share as much as the evidence says. Several
splits may cut the same cell, which lets a jump that runs across other splits be placed just once.
"""
