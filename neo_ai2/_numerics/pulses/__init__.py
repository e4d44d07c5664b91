"""Steps and pulses as a filter has rounded them, in coloured noise."""
