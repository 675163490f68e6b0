"""Rig and campaign files, the plan that they make, and the runner that carries it out."""
