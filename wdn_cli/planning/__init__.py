"""From a case and its network to a study: the tree, conditions, variables, limits and objectives, as tables."""
