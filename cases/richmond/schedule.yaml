extends: case.yaml
name: Richmond, the cheapest daily pump schedule

decisions:
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 3}

search: {start: network}
