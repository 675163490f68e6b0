"""Adaptive FTM: choosing each session's parameters from those before it."""
