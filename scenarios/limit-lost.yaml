title: While a CV cannot be read, no MV takes it towards its limit
config: sites/wood-berry-economic.yaml
plant: wood-berry
duration: 25min
events:
  - {at: 3min, sensor: {bottom: broken}}
expect:
  - {mode_is: control, reason: cv_bad, from: 3min}
  - {signal: bottom, never_exceeds: 1}
