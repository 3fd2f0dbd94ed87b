"""The Gaussian process: its kernel, its scale and its noise, and the posterior that they give."""
