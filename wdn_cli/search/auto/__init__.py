"""The default algorithm; see docs/search.md."""
