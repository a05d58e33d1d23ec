"""Results for new rows: at once, or as a job."""
