"""Make sessions and frames of the rows of a table whose columns are known."""
