# After Marques (2013), chapter 4, case study 2. README.md lists what is assumed.
name: Looped network with a pump for bursts and fires
network: network.inp
demand_model: pressure_driven
zero_flow_pressure: 10

decisions:
  - {kind: size, pipes: all, catalogue: pipes.csv}
  - kind: pump # it may be built, and on a normal day the water flows past it
    pumps: [34]
    lift: {min: 1, max: 35, step: 1}
    optional: true
    bypass: true
    conditions: [burst, fire]
    cost: >- # construction and equipment, Eq. 4.2 and 4.3
      39904 + 374 * flow + 0.15 * flow * head
      + 1317 * flow**0.769 * head**0.184 + 2092 * (flow * head)**0.466

limits: # node 7 is a hospital
  min_pressure: {default: 10, nodes: {7: 25}}
  desired_pressure: {default: 25, nodes: {7: 30}}
  max_pressure: 90

conditions:
  - {name: peak, probability: 0.94, limits: {min_pressure: 30, desired_pressure: 30, max_pressure: 60}}
  - {name: burst, probability: 0.03, burst_each: [1, 2, 3]}
  - {name: fire, probability: 0.03, fire_each: {nodes: [3, 12, 13], flow: 200}}

economics:
  currency: EUR
  penalties: {pressure: 1000000, demand: 1000000}

objectives: [penalised_cost]
