"""How a capture lies in its SQLite file, and how columns get in and out of it."""
