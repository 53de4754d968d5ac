# Creaco et al. (2014): 1,500 generations of 500. The paper does not give its operators' rates.
search:
  algorithm: nsga2
  evaluations: 750000
  islands: 1
  nsga2:
    population: 500
    patience: null
