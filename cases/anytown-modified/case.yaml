# Costa et al. (2016), after Rao and Alvarruiz (2007). README.md says where to get the network.
name: Anytown modified, the cheapest daily pump schedule with three starts
network: anytown-modified.inp

decisions:
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 3}

limits:
  min_pressure: {default: 0, nodes: {90: 51, 55: 42, 170: 30}}
  tank_recovery: 0

economics: {currency: cents}

objectives: [daily_energy_cost]

published:
  - source: Rocha et al. (2026), three starts
    design: design-3.csv
    values: {daily_energy_cost: 357554}
    tolerance: 0.01%
