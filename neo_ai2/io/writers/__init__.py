"""One module for each format of result, with `write(results, path)`."""
