"""`validate`: how well models predict what they were not fitted to."""
