"""The figures of a study, at the size at which they are printed."""
