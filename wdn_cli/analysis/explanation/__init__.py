"""Explains a design: its projects, the reason for each work, and the limits that drive its cost."""
