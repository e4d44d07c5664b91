"""Rival explanations of an overview, their one score, and the choice among them."""
