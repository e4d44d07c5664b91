"""From samples to a sequence of states or segments."""
