"""Attenuators and RF switches, one module for each family."""
