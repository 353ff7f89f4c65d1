# An ESP32-class board with MicroPython and ulab, and an RS-485 transceiver on its second UART. It runs the
# two-heater plant through a small PLC. This has never run on a physical board.
#
#   idcom build firmware_configs/esp32.yaml --target micropython --out board
#
# To stand in for the PLC, with a USB adapter on the board's line:
#
#   idcom simulate firmware_configs/esp32.yaml two-heater --listen /dev/ttyUSB0

name: heaters
period: 5s
model: ../models/two-heater.yaml
resume: manual  # after a power cut, wait for a person

board:
  memory_kb: 320  # the heap that MicroPython has free; this much takes a module with PSRAM
  precision: single
  watchdog: 8s
  history_rows: 200  # kept in memory, not in flash

service:
  listen: "0.0.0.0:8502"  # on the board: every request must be signed with the key
  address: "192.168.1.50:8502"  # where the host finds the board; change it
  key_file: esp32.key

devices:
  plc:
    rtu: uart1
    tx_pin: 17
    rx_pin: 16
    direction_pin: 4  # the transceiver's DE and /RE, joined
    baud: 19200
    parity: none
    stop_bits: 2
    unit: 1
    timeout: 500ms

handshake:
  enable: {coil: 0}
  heartbeat: {holding: 10, type: uint16}
  status: {holding: 11, type: uint16}

# Neighbouring addresses are read in one request.
cvs:
  T1: {read: {input: 0, type: int16, scale: 0.01}, range: [0, 120], unit: °C, setpoint: 40, limits: [null, 80]}
  T2: {read: {input: 1, type: int16, scale: 0.01}, range: [0, 120], unit: °C, setpoint: 35, limits: [null, 80]}

mvs:
  Q1: {write: {holding: 0, type: uint16, scale: 0.01}, limits: [0, 100], max_move: 10, unit: "%"}
  Q2: {write: {holding: 1, type: uint16, scale: 0.01}, limits: [0, 100], max_move: 10, unit: "%"}

tuning:
  style: normal  # or calm, or tight
  # These three keep the controller small enough for a board.
  coefficients: 40  # per pair; the slow part of each response lies in its exponential tail
  moves: 3
  coincidence_points: 8
