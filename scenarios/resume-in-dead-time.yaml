title: A restart does not repeat the moves that have yet to show
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 30min
events:
  - {at: 10min, set: {bottom.setpoint: 1.5}}
  - {at: 13min, edge: restart}
expect:
  - {mode_is: control}
  - {signal: steam, never_below: 1.575}
  - {signal: top, never_exceeds: 96.36}
