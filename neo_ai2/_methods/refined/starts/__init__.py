"""Starting values. None of them decides anything: each only gives a candidate to be scored."""
