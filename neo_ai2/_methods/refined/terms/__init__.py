"""The terms of the signal beside the chain and its noise: baseline, transient and hum."""
