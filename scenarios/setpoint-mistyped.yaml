title: A setpoint outside its entry limits, or too far from the last, is not obeyed
config: sites/wood-berry-economic.yaml
plant: wood-berry
duration: 16min
events:
  - {at: 3min, set: {top.setpoint: 95.3}}  # below entry_limits
  - {at: 5min, set: {top.setpoint: 96.25}}
  - {at: 10min, set: {top.setpoint: 97.9}}  # further than max_step
expect:
  - {mode_is: control, reason: setting_bad, from: 3min, until: 5min}
  - {sheds_within: 2min, reason: setting_bad, from: 10min}
  - {signal: top, settles_within: 0, to: 96.25, band: 0.1}
