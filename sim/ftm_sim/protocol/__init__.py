"""FTM on the air: parameters, frames, the shared medium and sessions."""
