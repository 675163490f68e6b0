"""Shell completion. The scripts hold all that they offer, so Tab never waits for Python."""
