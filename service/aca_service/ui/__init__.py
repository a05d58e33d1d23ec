"""The web interface: static files that call the public API."""
