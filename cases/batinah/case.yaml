# After Pham (2015), chapter 6, the backbone network in May. README.md lists what is assumed.
name: Southern Batinah irrigation, cost against resilience
network: network.inp

decisions:
  - {kind: size, pipes: all, catalogue: pipes.csv}
  - kind: pump # any of the twelve wells may be left out
    pumps: all
    optional: true
    flow: {min: 500, max: 3000, step: 250}
    head: {min: 30, max: 80, step: 5}
    efficiency: 0.75
    cost: 4000 * flow * head / (270 * 0.75) # Eq. 5.8
  - kind: tank # both are 40 m across; what is chosen is how full they start
    sites: [44]
    optional: false
    catalogue: [{volume: 31416, cost: 1125000}]
    elevation: 92
    height: 25
    initial_level: {min: 2, max: 24, step: 2}
    riser: {length: 10, catalogue: [{diameter: 2550, cost: 0}]}
  - kind: tank
    sites: [45]
    optional: false
    catalogue: [{volume: 31416, cost: 1125000}]
    elevation: 103
    height: 25
    initial_level: {min: 2, max: 24, step: 2}
    riser: {length: 10, catalogue: [{diameter: 2550, cost: 0}]}
  - {kind: schedule, pumps: all, step: 2 h}

limits:
  min_pressure: 45 # for drip, bubbler and sprinkler irrigation
  max_velocity: 2.4
  tank_recovery: 1

future: {stages: [20]}

economics:
  currency: USD
  discount_rate: 0.077 # over twenty years, 10.04 times a year's energy
  tariff: {"04:00": 0.0832, "10:00": 0.0104, "16:00": 0.0832, "22:00": 0.0312}

objectives: [cost, network_resilience]
