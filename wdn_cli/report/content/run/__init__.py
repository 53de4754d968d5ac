"""The content of the report on a run."""
