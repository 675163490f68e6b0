"""Fit the parts of an error model: offsets, the trend with RSSI, biases and noise."""
