title: A push keeps the margin that the edge has learnt from a changing load
config: sites/tank.yaml
plant: sites/tank.py:Tank
plc: {scans_per_period: 1}
duration: 52min
events:
  - {at: 0, set: {level.setpoint: none, level.high: 1.05, level.cost: -1}}  # the fuller the better
  - {at: 3min, disturb: {leak: 3}}
  - {at: 8min, disturb: {leak: 0}}
  - {at: 16min, disturb: {leak: 3}}
  - {at: 21min, disturb: {leak: 0}}
  - {at: 29min, disturb: {leak: 3}}
  - {at: 34min, disturb: {leak: 0}}
  - {at: 46min, push: sites/tank-model.yaml}
expect:
  - {mode_is: control}
  - {signal: level, never_exceeds: 0.95, from: 45min}
