"""`investigate`: which metrics changed in a span, and where the change began."""
