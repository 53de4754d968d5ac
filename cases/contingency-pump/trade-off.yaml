extends: case.yaml
name: Looped network with a pump, cost against pressure deficit
objectives:
  - cost
  - {metric: pressure_deficit, conditions: sum}
