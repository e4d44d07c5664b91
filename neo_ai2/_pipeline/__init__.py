"""From sources to results, with no neo object: screen, fit, and apply the user's marks."""
