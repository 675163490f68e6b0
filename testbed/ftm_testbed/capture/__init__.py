"""Captures: the one shape that hardware, simulation and imports all give."""
