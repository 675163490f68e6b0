"""The campaign file, the plan that it makes, and the runner that carries it out."""
