name: new-pumps
network: network.inp
decisions:
- {kind: size, pipes: all, catalogue: pipes.csv}
- kind: pump
  pumps: [P]
  units: [1, 2, 3]
  flow: [20, 30, 40, 60]
  head: [35, 45, 55]
  cost: 400 * power + 3000
  optional: true
limits: {min_pressure: 25}
search: {evaluations: 600, islands: 2, archive: 8}
