"""`info`: what a capture holds."""
