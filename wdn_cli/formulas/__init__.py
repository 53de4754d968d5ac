"""Plain functions on arrays, in SI."""
