# As case.yaml, but the tanks' levels switch the pumps, as in Pham (2015), sections 4.5 and 6.2.
extends: case.yaml
name: Southern Batinah irrigation, with level triggers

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
  - {kind: triggers, links: [PU1, PU2, PU3, PU4, PU5, PU6], tank: 45, step: 1, levels: {min: 1, max: 24}}
  - {kind: triggers, links: [PU7, PU8, PU9, PU10, PU11, PU12], tank: 44, step: 1, levels: {min: 1, max: 24}}
