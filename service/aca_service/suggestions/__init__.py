"""Ready-made monitors and queries, for what Prometheus holds."""
