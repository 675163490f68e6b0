"""From a path to the bytes of each file, and from bytes to text."""
