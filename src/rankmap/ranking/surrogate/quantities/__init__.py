"""Models of expressions of several outcomes, each made of models of one number."""
