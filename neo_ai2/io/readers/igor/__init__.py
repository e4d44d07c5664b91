"""Igor Pro: binary waves and experiments, and Igor Text."""
