"""Stretches of constant voltage."""
