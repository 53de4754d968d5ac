name: smaller-replacement
network: network.inp
decisions:
- kind: rehabilitate
  pipes: all
  catalogue: pipes.csv
  lined_roughness: 100
  actions: [line, replace]
objectives: [cost, total_surplus]
limits: {min_pressure: 25}
search: {evaluations: 600, islands: 2, archive: 8}
