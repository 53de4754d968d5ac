"""Writes a design as EPANET files and tables."""
