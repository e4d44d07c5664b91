"""A run's folder: results, corrections, decisions, and what is stale. `store.py` is the way in."""
