"""Carriers of bytes and lines, shared by the drivers."""
