network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
limits: {min_pressure: 30}
objectives: [cost]
search: {algorithm: sa, evaluations: 4000, islands: 2}
name: town
