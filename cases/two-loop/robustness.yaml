extends: case.yaml
name: Two-loop network, cost against robustness
uncertainty: {deviation: 10%, samples: 10000}
objectives: [cost, robustness]

published:
  - source: Pham (2015), section 5.4
    design: design-419.csv
    values: {robustness: 0.391}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-487.csv
    values: {robustness: 0.887}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-690.csv
    values: {robustness: 1}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-860.csv
    values: {robustness: 1}
    tolerance: 0.015
