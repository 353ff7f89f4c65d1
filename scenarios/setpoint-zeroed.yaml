title: A setpoint that is zeroed behind a cut link is not obeyed
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 16min
plc: {watchdog: 10min}
events:
  - {at: 5min, link: {plc: cut}}
  - {at: 6min, set: {bottom.setpoint: 0}}
  - {at: 9min, link: {plc: ok}}
expect:
  - {mode_is: shed, reason: plc_restarted, from: 9min}
  - {signal: steam, moves_at_most: 0, from: 5min}
