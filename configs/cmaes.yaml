# Pham (2015), section 5.1. The default population is already the thesis's 40 ln(variables).
search:
  algorithm: cmaes
  islands: 1
  cmaes:
    mean: 0.7
    deviation: 0.4
    full_covariance: 500
    restart: false
