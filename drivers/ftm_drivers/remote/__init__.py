"""Drive a device in another process, on another host or with more privilege."""
