extends: case.yaml
name: Anytown modified, the cheapest daily pump schedule with two starts

decisions:
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 2}

published:
  - source: Rocha et al. (2026), two starts
    design: design-2.csv
    values: {daily_energy_cost: 360683}
    tolerance: 0.01%
