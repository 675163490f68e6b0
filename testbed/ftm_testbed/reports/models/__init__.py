"""What an error model looks like, as text and as charts."""
