"""Telling Alertmanager and a webhook that incidents open, page again and close."""
