"""Build the firmware, and write it to boards through esptool."""
