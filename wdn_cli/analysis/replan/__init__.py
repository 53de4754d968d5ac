"""The case that remains once a stage has been built."""
