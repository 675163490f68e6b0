"""The live view of a capture, in a size that does not grow with it."""
