title: An analyser that repeats its last result sheds the edge
config: sites/wood-berry-economic.yaml
plant: wood-berry
duration: 55min
events:
  - {at: 20min, sensor: {top: frozen}}
  - {at: 22min, set: {top.setpoint: 96.75}}
expect:
  - {sheds_within: 30min, reason: cv_bad, from: 22min}
  - {signal: reflux, never_exceeds: 2.25}
