# van Zyl et al. (2004). README.md gives the sources and the assumptions.
name: Richmond, the cheapest level triggers
network: epyt:Richmond_standard.inp

decisions:
  # Each link follows the tank that its controls in the file read. The pipe v1E represents a valve.
  - {kind: triggers, links: [1A, 2A, 3A, 4B, 5C, 6D, 7F, v1E], step: 0.05, periods: tariff, max_starts: 6}

limits: {min_pressure: 0, tank_recovery: 0}

economics: {currency: GBP}

objectives: [daily_energy_cost]

search: {engine: fast}
