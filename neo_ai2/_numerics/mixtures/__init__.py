"""Distributions of amplitudes and of dwell times, and their components."""
