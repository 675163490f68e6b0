"""A rig: its file, its RF path, and opening, flashing and setting its devices."""
