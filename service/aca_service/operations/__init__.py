"""Health, readiness and the metrics of the service itself."""
