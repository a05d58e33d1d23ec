"""Fitted models, their names and their versions."""
