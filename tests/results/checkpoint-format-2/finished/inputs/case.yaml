decisions:
- catalogue:
  - {cost: 41, diameter: 100}
  - {cost: 73, diameter: 150}
  - {cost: 97, diameter: 200}
  - {cost: 155, diameter: 250}
  kind: size
  pipes: [p1, p2, p3, p4, p5]
- catalogue:
  - {cost: 73, diameter: 150}
  - {cost: 155, diameter: 250}
  kind: parallel
  pipes: [p0]
- efficiency: 0.75
  kind: pump
  lift: {max: 90, min: 30, step: 4}
  pumps: [pump]
economics: {discount_rate: 0.029, energy_price: 0.177}
future:
  areas:
    area:
      nodes: [n5]
  plan: adaptive
  stages: [15, 15]
  tree:
  - demand: {factor: 1.2503325741471802}
    develop: [area]
    name: b0
    probability: 0.2
    then: []
  - demand: {factor: 0.8282432160865}
    develop: [area]
    name: b1
    probability: 0.5
    then: []
  - demand: {factor: 0.94009618460435}
    develop: [area]
    name: b2
    probability: 0.3
    then: []
limits: {min_pressure: 20}
name: A random tree
network: network.inp
search: {evaluations: 12000}
