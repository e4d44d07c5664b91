"""Between neo objects and the plain records."""
