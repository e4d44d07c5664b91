"""The table of files, patches and conditions."""
