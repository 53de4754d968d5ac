name: schedule
network: network.inp
decisions:
- kind: schedule
  pumps: [P]
  step: 2 h
  max_starts: 3
objectives: [daily_energy_cost]
limits: {min_pressure: 25, tank_recovery: 0}
search: {evaluations: 600, islands: 2, archive: 8}
