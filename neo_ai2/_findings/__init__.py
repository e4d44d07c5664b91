"""How findings reach the user: as warnings, and gathered over sweeps."""
