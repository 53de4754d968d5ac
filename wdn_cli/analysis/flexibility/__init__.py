"""The value of flexibility: an adaptive plan compared with other ways of planning."""
