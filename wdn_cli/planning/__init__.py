"""Where a case meets its network: the tree, the decisions, and the way from a design through states to metrics."""
