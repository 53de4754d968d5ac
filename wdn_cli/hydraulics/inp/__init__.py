"""EPANET's input file: reading, checking and editing its text."""
