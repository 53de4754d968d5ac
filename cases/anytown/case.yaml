# After Marques, Cunha and Savic (2015). README.md lists what is assumed.
name: Anytown, reinforced now and extended as it grows
network: network.inp

decisions:
  - kind: rehabilitate # digging costs more in the old centre
    pipes: {tag: urban}
    catalogue: {table: pipes.csv, columns: {cost: urban, lining: urban_lining}}
    actions: [line, duplicate]
    lined_roughness: 125
  - kind: rehabilitate
    pipes: {tag: residential}
    catalogue: {table: pipes.csv, columns: {cost: residential, lining: residential_lining}}
    actions: [line, duplicate]
    lined_roughness: 125
  - kind: size
    pipes: {tag: new}
    catalogue: {table: pipes.csv, columns: {cost: new}}
  - kind: tank
    sites: [4, 5, 8, 9, 11, 12, 13, 14, 15, 17]
    catalogue: tanks.csv
    elevation: 65.53
    height: 10.67
    riser: {length: 30.48, catalogue: {table: pipes.csv, columns: {cost: new}}}
  - kind: pump # three stand today, and there is room for two more
    pumps: [37]
    units: [3, 4, 5]
    existing: 3
    cost: 700473.4 * 0.2524**0.7 * 82.4**0.4 # Eq. 12 at the best efficiency
    lifetime: 20
  - {kind: schedule, pumps: [37], step: 1 h, conditions: [day]}

limits:
  min_pressure: 28.14
  tank_reserve: 3.05 # kept for emergencies
  tank_recovery: 0

# Demand is the daily average at 18:00 and 1.3 times that from 09:00. Closing 37 takes one unit out.
conditions:
  - {name: day, duration: 24 h}
  - {name: peak, start: 18 h, multiplier: 1.8, tanks: low, closed: [37]}
  - name: fire-centre
    fire: {9: 157.73}
    start: 9 h
    duration: 2 h
    tanks: low
    closed: [37]
    limits: {min_pressure: 14.07}
  - name: fire-industry
    fire: {18: 94.64, 20: 94.64, 21: 94.64}
    start: 9 h
    duration: 2 h
    tanks: low
    closed: [37]
    limits: {min_pressure: 14.07}
  - name: fire-hill
    fire: {12: 63.09, 16: 63.09}
    start: 9 h
    duration: 2 h
    tanks: low
    closed: [37]
    limits: {min_pressure: 14.07}

future:
  stages: [20, 20, 20]
  ageing: -0.25 # Hazen-Williams C, each year
  areas:
    industry: {nodes: [18, 20, 21]}
    services: {nodes: [24, 25]}
    housing: {nodes: [26, 27]}
  tree:
    - name: both
      probability: 0.3
      develop: [industry, services]
      then:
        - {name: housing, probability: 0.8, develop: [housing]}
        - {name: steady, probability: 0.2}
    - name: industry
      probability: 0.3
      develop: [industry]
      then:
        - {name: housing, probability: 0.6, develop: [housing]}
        - {name: steady, probability: 0.4}
    - name: services
      probability: 0.2
      develop: [services]
      then:
        - {name: housing, probability: 0.5, develop: [housing]}
        - {name: steady, probability: 0.5}
    - name: steady
      probability: 0.2
      then:
        - {name: steady, probability: 0.5}
        - {name: decline, probability: 0.5, demand: {factor: 0.75, nodes: [2, 3, 4, 5]}}

economics:
  currency: USD
  discount_rate: 0.04
  energy_price: 0.12
  grid_emissions: 0.000637
  carbon_price: 5 # on the energy, and on what is embodied in pipes and tanks

objectives: [cost]

search: {engine: fast}
