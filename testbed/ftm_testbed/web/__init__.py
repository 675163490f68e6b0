"""The rig in a browser: an API over the library, and one page."""
