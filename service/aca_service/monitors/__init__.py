"""Models that train on Prometheus queries and are scraped like an exporter."""
