"""What every analysis shares: observations, levels, intervals and smoothing."""
