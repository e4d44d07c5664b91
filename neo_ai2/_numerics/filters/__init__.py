"""Filters: the amplifier's, the Bessel low-pass, and the Kalman filter with its κ sweep."""
