"""From lines of text to the rows of tables: what the forms of file share."""
