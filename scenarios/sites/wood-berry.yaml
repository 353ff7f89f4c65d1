# The Wood-Berry column with the whole handshake. Each MV is the setpoint of a flow loop.
period: 60s
model: ../../models/wood-berry.yaml
devices:
  plc: {tcp: "127.0.0.1:5020"}
handshake:
  enable: {coil: 0}
  plc_heartbeat: {input: 10}
  heartbeat: {holding: 100}
  status: {holding: 101}
  reason: {holding: 102}
cvs:
  top:
    read: {input: 0, type: float32}
    range: [90, 100]
    unit: wt%
    setpoint: {holding: 4, type: float32}
    frozen: 5min
  bottom: {read: {input: 2, type: float32}, range: [-5, 5], unit: wt%, setpoint: 0.5}
mvs:
  reflux:
    write: {holding: 0, type: float32}
    readback: {input: 6, type: float32}
    remote: {coil: 1}
    no_rise: {coil: 2}
    no_fall: {coil: 3}
    limits: [1.7, 2.2]
    max_move: 0.03
    unit: lb/min
  steam:
    write: {holding: 2, type: float32}
    readback: {input: 8, type: float32}
    remote: {coil: 4}
    no_rise: {coil: 5}
    no_fall: {coil: 6}
    limits: [1.2, 2.2]
    max_move: 0.05
    unit: lb/min
dvs:
  feed: {read: {input: 4, type: float32}, range: [0, 5], unit: lb/min}
