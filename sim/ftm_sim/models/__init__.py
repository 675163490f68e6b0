"""Ranging error models: their distributions, their file format, and drawing from them."""
