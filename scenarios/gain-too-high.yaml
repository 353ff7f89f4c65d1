title: A valve with four times the model's gain makes the column swing, and the edge sheds
config: sites/wood-berry.yaml
plant: wood-berry
duration: 210min
plc: {scans_per_period: 1}
events:
  - {at: 0, gain: {reflux: 4}}
  - {at: 2min, set: {top.setpoint: 96.75}}
expect:
  - {mode_is: control, reason: oscillation, from: 100min, until: 130min}  # the alarm comes first
  - {sheds_within: 80min, reason: oscillation, from: 130min}
