extends: case.yaml
name: Anytown modified, the cheapest daily pump schedule with one start

decisions:
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 1}

published:
  - source: Rocha et al. (2026), one start
    design: design-1.csv
    values: {daily_energy_cost: 390025}
    tolerance: 0.01%
