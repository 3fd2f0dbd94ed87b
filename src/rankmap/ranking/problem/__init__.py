"""What is asked: the spec, its space of states, the weight on them, and the actions."""
