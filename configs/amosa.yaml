# Marques et al. (2018), section 3, with the moves, cooling and archive limits of Marques (2013), 3.3, 3.4 and chapter 7.
# The thesis prints the two limits the wrong way round. Neither gives `sweeps`.
search:
  algorithm: amosa
  amosa:
    changes: 1
    down: 0.6
    tabu: 1
    initial_acceptance: 0.8
    cooling: 0.9
    sweeps: 20
    final_acceptance: 0.05
    patience: 2
    lower_limit: 10
    upper_limit: 30
    chains: 1
    fit_budget: false
    restart: false
