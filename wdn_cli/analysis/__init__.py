"""Analyses of finished runs: selection, robustness, flexibility, replanning, export and comparison."""
