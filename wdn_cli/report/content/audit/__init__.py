"""What the report of an audit says."""
