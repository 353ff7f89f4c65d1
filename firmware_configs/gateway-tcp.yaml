# A Linux gateway that runs the Wood-Berry column through one PLC on Modbus TCP, with the whole handshake.
# As written, everything is on this machine:
#
#   idcom simulate firmware_configs/gateway-tcp.yaml wood-berry
#   idcom run firmware_configs/gateway-tcp.yaml
#
# To deploy it: idcom build firmware_configs/gateway-tcp.yaml --target linux --out gateway

name: column
period: 60s
model: ../models/wood-berry.yaml
state_dir: state/gateway-tcp
history_mb: 200

tuning: {style: normal}  # or calm, or tight

service:
  listen: "127.0.0.1:8502"  # to reach it from another machine: the gateway's address, with tls_cert and tls_key
  key_file: gateway-tcp.key  # `idcom run` creates it

devices:
  plc: {tcp: "127.0.0.1:5020", unit: 1, timeout: 1s}  # on the plant: the PLC's address, usually port 502

handshake:
  enable: {coil: 0}  # the operator's switch: low means off, a rising edge requests control
  plc_heartbeat: {input: 20, type: uint16}  # shows a stopped PLC whose network card still answers
  heartbeat: {holding: 100, type: uint16}  # the PLC falls back to local setpoints when this stops
  status: {holding: 101, type: uint16}
  reason: {holding: 102, type: uint16}

cvs:
  top:
    read: {input: 0, type: float32}
    range: [90, 100]
    unit: wt%
    setpoint: {holding: 10, type: float32}  # the plant's HMI sets it
  bottom:
    read: {input: 2, type: float32}
    range: [-5, 5]  # the simulated column is linear, so it does not stop at zero
    unit: wt%
    setpoint: {holding: 12, type: float32}

# Each MV is the remote setpoint of a flow loop in the PLC.
mvs:
  reflux:
    write: {holding: 0, type: float32}
    readback: {input: 6, type: float32}  # the setpoint that the loop is really using
    remote: {discrete: 0}  # the loop is taking its setpoint from here
    no_rise: {discrete: 1}  # its valve is fully open
    no_fall: {discrete: 2}  # its valve is shut
    limits: [1.5, 2.5]
    max_move: 0.05
    unit: lb/min
  steam:
    write: {holding: 2, type: float32}
    readback: {input: 8, type: float32}
    remote: {discrete: 3}
    no_rise: {discrete: 4}
    no_fall: {discrete: 5}
    limits: [1.2, 2.2]
    max_move: 0.05
    unit: lb/min

dvs:
  feed: {read: {input: 4, type: float32}, range: [0, 5], unit: lb/min}
