"""Numbers, units and messages as people read them."""
