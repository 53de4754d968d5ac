# After Marques (2013), chapter 5. README.md lists what is assumed.
name: A boosted network that may gain industry and housing
network: network.inp

decisions:
  - {kind: size, pipes: all, catalogue: pipes.csv}
  - kind: pump
    pumps: [4]
    lift: {min: 10, max: 70, step: 1}
    efficiency: 0.8
    cost: >- # Eq. 4.2 and 4.3
      39904 + 374 * flow + 0.15 * flow * head
      + 1317 * flow**0.769 * head**0.184 + 2092 * (flow * head)**0.466
    lifetime: 20

# Demand grows by 10% a decade, so it is 1.21 times the file's when the first stage ends.
conditions:
  - {name: day, hours: 12, multiplier: 1.21}
  - {name: night, hours: 12, multiplier: 0.847} # 70% of the day's
  - {name: fire, multiplier: 1.21, fire: {10: 31.545}, limits: {min_pressure: 14}}
limits: {min_pressure: 35}

future:
  stages: [20, 10, 10, 20]
  ageing: -0.25 # Hazen-Williams C, each year
  areas:
    industry: {nodes: [11, 12]}
    housing: {nodes: [13, 14]}
  tree:
    - name: industry
      probability: 0.75
      develop: [industry]
      demand: {factor: 1.1}
      then:
        - name: housing
          probability: 0.8
          develop: [housing]
          demand: {factor: 1.1}
          then:
            - {name: rise, probability: 0.9, demand: {factor: 1.2}}
            - {name: level, probability: 0.1}
        - name: no-housing
          probability: 0.2
          demand: {factor: 1.1}
          then:
            - {name: rise, probability: 0.6, demand: {factor: 1.2}}
            - {name: level, probability: 0.4}
    - name: no-industry
      probability: 0.25
      demand: {factor: 1.1}
      then:
        - name: housing
          probability: 0.4
          develop: [housing]
          demand: {factor: 1.1}
          then:
            - {name: rise, probability: 0.6, demand: {factor: 1.2}}
            - {name: level, probability: 0.4}
        - name: no-housing
          probability: 0.6
          demand: {factor: 1.1}
          then:
            - {name: rise, probability: 0.3, demand: {factor: 1.2}}
            - {name: level, probability: 0.7}

economics:
  currency: EUR
  discount_rate: 0.04
  energy_price: 0.18
  regret: 0.000001 # a scenario that costs 100,000 above its own optimum counts as 10,000 more

objectives: [cost_with_regret]
search: {engine: fast}
