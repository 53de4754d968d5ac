# Three algorithms on two fronts, with three seeds each:  wdnopt sweep configs/sweep.yaml
cases:
  - ../cases/two-loop/resilience.yaml
  - ../cases/hanoi/resilience.yaml
settings:
  search.algorithm: [auto, amosa, nsga2] # a list is tried value by value
  search.evaluations: 20000 # one value holds for every run
seeds: [0, 1, 2]
