"""Reading metrics from the Prometheus server that the operator has set."""
