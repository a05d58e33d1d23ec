"""The processes and threads that work in the background."""
