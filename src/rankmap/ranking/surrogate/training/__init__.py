"""Learning the kernel, the scale and the noise: one objective, and the search for its mode."""
