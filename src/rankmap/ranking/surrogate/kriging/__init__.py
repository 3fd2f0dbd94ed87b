"""The engine as a study uses it: of all the actions together, or of each on its own."""
