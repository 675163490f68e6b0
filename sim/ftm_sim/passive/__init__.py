"""Passive TDOA: stations that find their position by overhearing others range."""
