# The Wood-Berry column run for least steam, which presses the bottom against its limit. The top has an analyser.
period: 60s
model: ../../models/wood-berry.yaml
devices:
  plc: {tcp: "127.0.0.1:5020"}
handshake:
  enable: {coil: 0}
  heartbeat: {holding: 100}
  status: {holding: 101}
  reason: {holding: 102}
cvs:
  top:
    read: {input: 0, type: float32}
    range: [90, 100]
    unit: wt%
    analyser: 3min
    setpoint: {holding: 4, type: float32, entry_limits: [95.5, 98], max_step: 1}
  bottom: {read: {input: 2, type: float32}, range: [-5, 5], unit: wt%, limits: [null, 1], critical: false}
mvs:
  reflux: {write: {holding: 0, type: float32}, limits: [1.5, 2.4], max_move: 0.03, unit: lb/min}
  steam: {write: {holding: 2, type: float32}, limits: [1.2, 2.2], max_move: 0.05, unit: lb/min, cost: 1}
