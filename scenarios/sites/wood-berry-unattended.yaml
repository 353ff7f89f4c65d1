# The Wood-Berry column with nobody at hand: the edge resumes by itself. The steam loop is on a device of its own.
period: 60s
model: ../../models/wood-berry.yaml
resume: auto
devices:
  plc: {tcp: "127.0.0.1:5020"}
  reboiler: {tcp: "127.0.0.1:5021"}
handshake:
  enable: {device: plc, coil: 0}
  heartbeat: {device: plc, holding: 100}
  status: {device: plc, holding: 101}
  reason: {device: plc, holding: 102}
cvs:
  top: {read: {device: plc, input: 0, type: float32}, range: [90, 100], unit: wt%, setpoint: 96.25}
  bottom:
    read: {device: plc, input: 2, type: float32}
    range: [-5, 5]
    unit: wt%
    setpoint: {device: plc, holding: 4, type: float32}
mvs:
  reflux:
    write: {device: plc, holding: 0, type: float32}
    remote: {device: plc, coil: 1}
    limits: [1.7, 2.2]
    max_move: 0.03
    unit: lb/min
  steam:
    write: {device: reboiler, holding: 0, type: float32}
    remote: {device: reboiler, coil: 0}
    limits: [1.2, 2.2]
    max_move: 0.05
    unit: lb/min
