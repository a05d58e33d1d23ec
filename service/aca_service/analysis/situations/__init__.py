"""A monitor's entities taken together: situations, and peers."""
