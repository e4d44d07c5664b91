"""The terms of the signal beside the chain, one module for each."""
