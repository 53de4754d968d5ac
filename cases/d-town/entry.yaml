# Scores an entrant's own network file over the normal week, with that file's pumps, efficiencies and controls:
#   wdnopt evaluate entry.yaml --set network=THEIRS.inp
# The file does not say which works are new, so `cost` and `carbon` are those of the pumping alone.
name: D-Town, an entry
network: entry.inp  # Not shipped; see README.md.

conditions:
  - {name: week, duration: 168 h}

limits:
  min_pressure: 25
  tank_recovery: 0

economics:
  currency: USD
  annual: true
  days_a_year: 280  # 52 weeks, divided by the peak factor 1.3 of the simulated week.
  tariff: tariff.csv
  grid_emissions: 0.00104

objectives: [cost, carbon, {metric: water_age, threshold: 48 h}]
