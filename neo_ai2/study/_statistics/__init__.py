"""Means, tests and curves, over patches."""
