"""The job that ranks the likely origins of a change, and the alerts that start it."""
