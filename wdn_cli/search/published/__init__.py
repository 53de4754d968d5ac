"""The five published algorithms."""
