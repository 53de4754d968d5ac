name: growth-late
network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
- {kind: parallel, pipes: all, catalogue: pipes.csv}
future:
  stages: [10, 10]
  growth:
    percent: [0, 3]
limits: {min_pressure: 25}
search: {evaluations: 600, islands: 2, archive: 8}
