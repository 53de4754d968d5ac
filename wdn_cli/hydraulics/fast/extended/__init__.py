"""The fast engine for extended periods, and for networks with valves, emitters, leaks or controls on pressure."""
