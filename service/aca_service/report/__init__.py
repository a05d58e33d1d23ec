"""A model's anomalies in words and pictures, as one page that works offline."""
