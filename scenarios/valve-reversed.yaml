title: One valve that acts the wrong way sheds the edge
config: sites/wood-berry.yaml
plant: wood-berry
duration: 45min
events:
  - {at: 0, gain: {reflux: -1}}
  - {at: 2min, set: {top.setpoint: 96.75}}
expect:
  - {sheds_within: 40min, reason: wrong_direction, from: 2min}
