"""HDF5 files: Oxford Nanopore's bulk fast5, and plain datasets."""
