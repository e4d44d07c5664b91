"""One module for each format of idealization made elsewhere, with `load(path) -> results`."""
