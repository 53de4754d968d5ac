name: ky4, a 20-year plan of reinforcement
network: epyt:ky4.inp

decisions:
  - kind: rehabilitate
    pipes: {diameter: {max: 12 in}}
    actions: [replace, duplicate]
    catalogue: pipes.csv
    groups: mains # each run of pipes between two branch points takes one choice
    fixed_cost: 15000 # design, permits and connections, for each work
    stages: [1, 2]

limits:
  min_pressure: 30
  waive: unreachable # where no work can reach the limit, the node must be no worse off than with nothing done

conditions:
  - {name: peak, multiplier: 1.8, start: 18 h}
  - name: fire
    multiplier: 1.8
    start: 12 h
    fire_each: {nodes: [J-850, J-653, J-783, J-891], flow: 750 gpm}
    limits: {min_pressure: 20}

future:
  stages: [10, 10]
  growth:
    percent: 0.3
    districts:
      east: {nodes: {table: east.csv}, percent: 1}
  tree:
    - {name: low, probability: 0.3}
    - {name: mid, probability: 0.4, demand: {factor: 1.3, nodes: {table: east.csv}}}
    - name: high
      probability: 0.3
      demand: [{factor: 1.05}, {factor: 1.5, nodes: {table: east.csv}}]

economics: {currency: USD, discount_rate: 4%, energy_price: 0}
objectives: [cost]
search: {engine: fast}
