title: An operator's nudge between two cycles is ridden out
config: sites/wood-berry.yaml
plant: wood-berry
duration: 20min
events:
  - {at: 5min, move: {reflux: 1.99}}
expect:
  - {mode_is: control}
  - {mode_is: control, reason: none, from: 9min}
  - {signal: reflux, settles_within: 10min, to: 1.95, band: 0.02, from: 5min}
