"""A study as a conclusion, tables and charts."""
