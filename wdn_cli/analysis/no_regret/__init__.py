"""No-regret works: what the best plan loses if one of its first-stage works is made differently."""
