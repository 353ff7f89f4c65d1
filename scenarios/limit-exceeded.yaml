title: A CV that stays outside its limit raises an alarm, and control goes on
config: sites/wood-berry-economic.yaml
plant: wood-berry
duration: 55min
events:
  - {at: 2min, set: {steam.high: 1.72, reflux.low: 1.94}}  # too little room for the upset
  - {at: 5min, disturb: {feed: 0.3}}
expect:
  - {mode_is: control, reason: none, until: 25min}
  - {signal: bottom, never_below: 1, from: 25min}
  - {mode_is: control, reason: cv_outside_limits, from: 45min}
