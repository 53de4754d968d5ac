"""From a design through states and hydraulic results to costs, constraints and metrics."""
