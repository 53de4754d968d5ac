"""What every run needs: the problem, the search's set-up, scenario optima, the time estimate and case warnings."""
