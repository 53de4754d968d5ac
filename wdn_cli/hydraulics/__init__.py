"""The network and its solvers: the only place that knows EPANET."""
