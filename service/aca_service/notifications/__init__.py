"""Telling Alertmanager and a webhook of incidents, and the webhook of findings."""
