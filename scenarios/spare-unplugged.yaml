title: A valve in local may be unplugged, and the other carries on
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 15min
events:
  - {at: 2min, loop: {steam: local}}
  - {at: 4min, link: {reboiler: cut}}
  - {at: 8min, set: {top.setpoint: 96.75}}
expect:
  - {mode_is: control}
  - {mode_is: control, reason: no_reply, from: 4min}
  - {signal: reflux, never_below: 1.965, from: 10min, until: 13min}
