"""What a comparison looks like, as text and as charts."""
