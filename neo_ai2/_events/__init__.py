"""The own amplitude and length of each dwell, from the samples and a fit."""
