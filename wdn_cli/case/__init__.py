"""YAML, tables and units become a frozen Case that remembers its lines."""
