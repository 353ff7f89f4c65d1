"""Modbus for the edge, from the top down.

bus       every point of a controller: planned and repeated reads, checked writes, one time budget a cycle
plan      which requests read a set of points
point     one value in a device's memory, to and from bytes
link      one request at a time on one connection, dropped connections and late replies
pdu       requests, and the checks on their replies

On a gateway a link is `pymodbus_link` over `gateway_streams`; on a board, `board_link` over `board_streams`
or `board_uart`.
"""
