# After Marques, Cunha and Savic (2018). README.md lists what is assumed.
name: A pumped town with three development areas, on four objectives
network: network.inp
demand_model: pressure_driven

decisions:
  - {kind: size, pipes: all, catalogue: pipes.csv}
  - kind: pump # two identical pumps that share the flow
    pumps: [56]
    lift: {min: 40, max: 120, step: 2}
    efficiency: 0.75
    cost: 2 * 700473.4 * (flow / 2000)**0.7 * head**0.4
    lifetime: 20

conditions:
  - {name: night, hours: 6, multiplier: 0.67}
  - {name: morning, hours: 6, multiplier: 1.28}
  - {name: afternoon, hours: 6, multiplier: 1.08}
  - {name: evening, hours: 6, multiplier: 0.97}

limits: # full pressure for the first twenty years; after that, a shortfall is traded against cost
  min_pressure: 0
  desired_pressure: 28.14
  enforce_desired: first_stage

future:
  stages: [20, 20, 20]
  areas:
    DA1: {nodes: [18, 19, 20]}
    DA2: {nodes: [21, 22, 23]}
    DA3: {nodes: [24, 25, 26]}
  tree:
    - name: DA1
      probability: 0.3
      develop: [DA1]
      then:
        - {name: DA2, probability: 0.7, develop: [DA2]}
        - {name: DA3, probability: 0.2, develop: [DA3]}
        - {name: maintain, probability: 0.1}
    - name: DA2
      probability: 0.3
      develop: [DA2]
      then:
        - {name: DA1, probability: 0.7, develop: [DA1]}
        - {name: DA3, probability: 0.2, develop: [DA3]}
        - {name: maintain, probability: 0.1}
    - name: DA3
      probability: 0.2
      develop: [DA3]
      then:
        - {name: DA1, probability: 0.4, develop: [DA1]}
        - {name: DA2, probability: 0.4, develop: [DA2]}
        - {name: maintain, probability: 0.2}
    - {name: maintain, probability: 0.2}

economics: {currency: USD, discount_rate: 0.12, energy_price: 0.12, grid_emissions: 0.000637}

objectives:
  - cost
  - carbon
  - {metric: pressure_deficit, futures: sum}
  - {metric: undelivered_demand, futures: sum}

search: {engine: fast}
