"""Jobs: which may start, their processes, and what is kept of them."""
