"""First guesses. None of them decides anything: each only enters a rival for the score."""
