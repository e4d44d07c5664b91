"""Statistics of the events' own amplitudes, and of when they come."""
