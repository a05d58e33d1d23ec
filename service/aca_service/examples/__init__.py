"""Data to try the service on."""
