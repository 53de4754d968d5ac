"""What an adaptive plan is worth against other ways of planning."""
