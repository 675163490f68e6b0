"""Bench care: checking a rig, calibrating it, and using it by hand."""
