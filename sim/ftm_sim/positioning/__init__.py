"""Positions from ranges."""
