"""What lies between two radios."""
