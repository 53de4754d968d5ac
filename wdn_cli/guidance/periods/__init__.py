"""Moves for a case that decides how pumps run over an extended period, and what to build for it."""
