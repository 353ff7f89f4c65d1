title: A stale model with reversed gains is refused in control, though it passes validation
config: sites/wood-berry.yaml
plant: wood-berry
plc: sites/wood-berry-plc.yaml
duration: 45min
events:
  - {at: 1min, set: {top.setpoint: 97.5}}
  - {at: 5min, push: sites/wood-berry-reversed.yaml, refused: yes}
expect:
  - {mode_is: control}
  - {signal: top, settles_within: 35min, to: 97.5, band: 0.1, from: 1min}
