"""EPANET as an engine."""
