"""MATLAB files: the layouts of known exporters, and plain arrays."""
