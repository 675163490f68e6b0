"""Messages name options as flags. This room rewords them for Python and for the page."""
