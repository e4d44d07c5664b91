"""HEKA PatchMaster: its trees of records, the traces, and their stimuli."""
