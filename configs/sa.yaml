# Marques (2013), section 3.3. The cooling factor is from Marques et al. (2015). Neither gives `sweeps`.
search:
  algorithm: sa
  sa:
    changes: 1
    down: 0.6
    tabu: 1
    initial_acceptance: 0.8
    cooling: 0.9
    sweeps: 20
    final_acceptance: 0.05
    patience: 2
    chains: 1
    fit_budget: false
    restart: false
