"""How sessions are built, and whether that tells two captures apart."""
