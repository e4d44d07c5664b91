"""What the levels of a patch stand for: several channels, or sublevels of one."""
