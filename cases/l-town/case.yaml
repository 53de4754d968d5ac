# The network comes with EPyT. The leaks, prices and limits are made up: see README.md.
name: L-TOWN, pressure management against leakage
network: epyt:L-TOWN.inp

leakage: {nodes: all, coefficient: 0.0007, exponent: 1.1} # m3/h at 1 m

decisions:
  - kind: valve
    valves: [PRV-1, PRV-2, PRV-3]
    setting: {min: 20, max: 55, step: 1}
    periods: ["06:00", "23:00"]

conditions:
  - {name: day, duration: 24 h}

limits: {min_pressure: 20}

future: {stages: [1]}

economics: {currency: EUR, water_price: 0.8, energy_price: 0.15}

objectives: [cost]

search: {start: network}
