"""The virtual bench, its simulated devices, and the stand-ins that emulate real ones."""
