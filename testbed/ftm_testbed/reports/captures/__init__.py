"""What a capture looks like, as text and as charts."""
