"""The plain records that all layers above share."""
