title: An MV that is overwritten again and again sheds the edge
config: sites/wood-berry.yaml
plant: wood-berry
duration: 16min
events:
  - {at: 4min, move: {reflux: 1.99}}
  - {at: 8min, move: {reflux: 1.99}}
  - {at: 12min, move: {reflux: 1.99}}
expect:
  - {mode_is: control, until: 12min}
  - {sheds_within: 1min, reason: mv_not_following, from: 12min}
  - {signal: reflux, moves_at_most: 0, from: 13min}
