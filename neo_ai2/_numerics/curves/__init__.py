"""What is added to the gating: baseline, capacitive decay and hum."""
