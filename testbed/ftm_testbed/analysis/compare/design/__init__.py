"""What two captures share, and so what chance can do to their difference."""
