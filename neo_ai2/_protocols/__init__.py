"""Sweeps whose voltage or levels change: cut them, give the pieces to a method, join its answers.

Nothing here knows more of a method than `fit(traces, options) -> list[Fit]`.
"""
