# After Pham (2015), section 5.2.5, network 5. README.md lists what is assumed.
name: Two loops with pumps and a tank, designed together with their operation
network: network.inp

decisions:
  - {kind: size, pipes: all, catalogue: pipes.csv}
  - kind: pump
    pumps: all
    flow: {min: 100, max: 800, step: 25}
    head: {min: 60, max: 110, step: 2}
    efficiency: 0.75
    cost: 3200 * flow * head / (270 * 0.75) # Eq. 5.8
  - kind: tank
    sites: [6]
    optional: false
    catalogue:
      - {volume: 2000, cost: 80000}
      - {volume: 3000, cost: 120000}
      - {volume: 4000, cost: 160000}
      - {volume: 5000, cost: 200000}
      - {volume: 6000, cost: 240000}
      - {volume: 8000, cost: 320000}
    elevation: 200
    height: 6
    initial_level: {min: 1, max: 5, step: 0.5}
    riser: {length: 100, catalogue: pipes.csv}
  - {kind: schedule, pumps: all, step: 1 h, max_starts: 3}

limits:
  min_pressure: 30
  tank_recovery: 0.1
  source_volume: 20000 m3/d

future: {stages: [20]}

economics:
  currency: USD
  discount_rate: 0.077 # over twenty years, 10.04 times a year's energy
  tariff: {"00:00": 0.020, "06:00": 0.064, "12:00": 0.120, "18:00": 0.048}

objectives: [cost]
