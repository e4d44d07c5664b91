"""One module for each format of recording, with `read(request) -> Contents`."""
