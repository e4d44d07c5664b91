"""The own amplitude and length of each stay, from the samples and a fit."""
