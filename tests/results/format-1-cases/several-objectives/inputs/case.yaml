name: several-objectives
network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
objectives: [cost, network_resilience, total_surplus]
limits: {min_pressure: 25}
search: {evaluations: 600, islands: 2, archive: 8}
