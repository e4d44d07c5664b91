"""The distributions of dwell times: histograms, exponentials, and the bursts that these define."""
