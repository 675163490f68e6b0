"""The charts of one capture, or of several side by side."""
