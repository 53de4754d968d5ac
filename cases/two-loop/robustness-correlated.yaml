extends: robustness.yaml
name: Two-loop network, robustness when demands vary together
uncertainty: {correlation: 0.5}

published:
  - source: Pham (2015), section 5.4
    design: design-419.csv
    values: {robustness: 0.47}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-487.csv
    values: {robustness: 0.797}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-690.csv
    values: {robustness: 1}
    tolerance: 0.015
  - source: Pham (2015), section 5.4
    design: design-860.csv
    values: {robustness: 1}
    tolerance: 0.015
