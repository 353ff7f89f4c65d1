title: An edge that sheds again and again stops resuming
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 48min
events:
  - {at: 1min, sensor: {top: broken}}
  - {at: 4min, sensor: {top: ok}}
  - {at: 7min, sensor: {top: broken}}
  - {at: 10min, sensor: {top: ok}}
  - {at: 13min, sensor: {top: broken}}
  - {at: 16min, sensor: {top: ok}}
  - {at: 19min, sensor: {top: broken}}
  - {at: 22min, sensor: {top: ok}}
  - {at: 25min, sensor: {top: broken}}
  - {at: 28min, sensor: {top: ok}}
  - {at: 31min, sensor: {top: broken}}
  - {at: 34min, sensor: {top: ok}}
  - {at: 37min, sensor: {top: broken}}
  - {at: 40min, sensor: {top: ok}}
  - {at: 46min, mode: control}
expect:
  - {mode_is: control, from: 36min, until: 39min}  # the sixth time, as time in control has forgiven one
  - {mode_is: shed, reason: resume_refused, from: 40min, until: 46min}
  - {mode_is: control, from: 46min}
