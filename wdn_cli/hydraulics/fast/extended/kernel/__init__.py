"""The compiled part of the extended solver. `lanes.py` has its main loop."""
