"""From a recording to its place in the store: read, fit and write, for one file or many."""
