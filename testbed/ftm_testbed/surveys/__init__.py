"""Short campaigns that are made up on the spot: `range`, `rig check` and `rig calibrate`."""
