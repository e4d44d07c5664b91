"""Axon Binary Format 1 and 2, from pCLAMP and AxoScope."""
