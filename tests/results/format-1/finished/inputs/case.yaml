network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
limits: {min_pressure: 30}
objectives: [cost, network_resilience]
search: {algorithm: nsga2, evaluations: 2000, archive: 4}
name: town
