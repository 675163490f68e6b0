"""A reader for each form of file. Each gives sheets of rows, or a whole recording."""
