"""The files that the server offers and receives."""
