"""Give a table's columns their meanings and their units."""
