"""The REST service around the ACA engine. Its interfaces are HTTP and the `aca` command."""
