name: tree
network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
- {kind: parallel, pipes: all, catalogue: pipes.csv}
economics: {discount_rate: 0.04}
future:
  stages: [10, 10]
  areas:
    east:
      nodes: [D]
  tree:
  - name: grows
    probability: 0.6
    develop: [east]
    demand: {factor: 1.5}
  - {name: steady, probability: 0.4}
limits: {min_pressure: 25}
search: {evaluations: 600, islands: 2, archive: 8}
