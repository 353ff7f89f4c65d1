title: The edge resumes after a short outage, and waits for a request after a long one
config: sites/wood-berry-unattended.yaml
plant: wood-berry
duration: 92min
plc: {watchdog: 2h, scans_per_period: 1}
events:
  - {at: 3min, edge: stop}
  - {at: 10min, edge: start}
  - {at: 15min, edge: kill}
  - {at: 85min, edge: start}
  - {at: 90min, mode: control}
expect:
  - {mode_is: control, from: 10min, until: 15min}
  - {mode_is: off, reason: resume_refused, from: 85min, until: 90min}
  - {mode_is: control, from: 90min}
