"""`correction`: better distances from the same sessions."""
