# A Linux gateway that runs the spray dryer over one RS-485 line: a small PLC and a moisture transmitter.
# To try it, join a second adapter to the first, and let the simulator answer on that one:
#
#   idcom simulate firmware_configs/gateway-rs485.yaml spray-dryer --listen /dev/ttyUSB1
#   idcom run firmware_configs/gateway-rs485.yaml
#
# To deploy it: idcom build firmware_configs/gateway-rs485.yaml --target linux --out gateway

name: dryer
period: 5s
model: ../models/spray-dryer.yaml
state_dir: state/gateway-rs485
history_mb: 50  # small, for an SD card

tuning: {style: normal}  # or calm, or tight

service:
  listen: "127.0.0.1:8502"
  key_file: gateway-rs485.key  # `idcom run` creates it

# Devices on one port share the line and its settings. A name under /dev/serial/by-id survives replugging.
# Add `echo: true` to both if the adapter hears its own requests.
devices:
  plc: {rtu: /dev/ttyUSB0, baud: 19200, parity: none, stop_bits: 2, unit: 1, timeout: 500ms, write_function: 6}
  transmitter: {rtu: /dev/ttyUSB0, baud: 19200, parity: none, stop_bits: 2, unit: 2, timeout: 500ms, pause: 5ms}

handshake:
  enable: {device: plc, coil: 0}
  heartbeat: {device: plc, holding: 10, type: uint16}
  status: {device: plc, holding: 11, type: uint16}
  reason: {device: plc, holding: 12, type: uint16}

cvs:
  powder_moisture:
    read: {device: transmitter, input: 0, type: float32, order: CDAB}  # low word first
    range: [0.03, 0.13]
    unit: kg/kg
    setpoint: 0.082
  exhaust_temperature:
    read: {device: plc, input: 0, type: int16, scale: 0.01, bad: [32767, -32768]}  # the codes for a broken sensor
    range: [40, 90]
    unit: °C
    setpoint: 65.5
    limits: [null, 70]  # milk protein denatures above this

# One register each, since this PLC writes with function 6 only.
mvs:
  air_temperature:
    write: {device: plc, holding: 0, type: int16, scale: 0.01}
    remote: {device: plc, input: 1, bit: 0}  # one bit of a status word
    limits: [175, 225]
    max_move: 2
    unit: °C
  feed_flow:
    write: {device: plc, holding: 1, type: uint16, scale: 1.0e-7}
    remote: {device: plc, input: 1, bit: 1}
    limits: [0.0009, 0.0011]
    max_move: 1.0e-5
    unit: m³/s
