extends: case.yaml
name: Richmond, the cheapest daily pump schedule

decisions:
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 3}
  - {kind: triggers, links: [v1E], step: 0.05}  # With the file's levels, tank E ends every day too low.
