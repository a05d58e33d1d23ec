"""Background work. The database is the truth; a queue only wakes workers."""
