extends: robustness.yaml
name: Two-loop network, robustness when demand varies by 30%
uncertainty: {deviation: 30%}

published:
  - source: Pham (2015), section 5.4
    design: design-419.csv
    values: {robustness: 0.316}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-487.csv
    values: {robustness: 0.602}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-690.csv
    values: {robustness: 0.99}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-860.csv
    values: {robustness: 1}
    tolerance: 0.015
