"""Model selection: candidate fits to an overview, their one score, and the search among them."""
