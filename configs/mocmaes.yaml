# Pham (2015), section 4.4.2, with the start of section 5.1. The thesis gives no population for this variant.
search:
  algorithm: mocmaes
  islands: 1
  mocmaes:
    mean: 0.7
    deviation: 0.4
    full_covariance: 100
    restart: false
