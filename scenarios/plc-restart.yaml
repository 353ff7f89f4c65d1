title: A PLC that restarts sheds the edge, and its zeroed setpoint is not obeyed
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 16min
events:
  - {at: 5min, plc: restart}
  - {at: 10min, mode: control, refused: yes}
  - {at: 12min, set: {bottom.setpoint: 0.5}}
  - {at: 14min, mode: control}
expect:
  - {sheds_within: 0, reason: plc_restarted, from: 5min}
  - {signal: steam, moves_at_most: 0, from: 5min, until: 14min}
  - {mode_is: control, from: 14min}
