"""Work on top of searches and finished runs: choosing designs, robustness, the value of flexibility."""
