"""Algorithms on integer vectors, in batches. They know nothing of YAML, files or water."""
