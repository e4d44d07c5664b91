"""Ramps, in which the leak and the unitary current follow the voltage."""
