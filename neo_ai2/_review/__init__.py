"""`neo-ai2 review`: a local page on which a run's results are corrected and judged."""
