"""Programmable attenuators, one module for each family."""
