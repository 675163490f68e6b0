"""`compare`: how far apart two captures are."""
