"""The model of a record, its fit, and what it says of each dwell."""
