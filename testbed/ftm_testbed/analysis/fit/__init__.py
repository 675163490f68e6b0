"""`fit`: from a capture to an error model."""
