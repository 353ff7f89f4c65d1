"""A controller against a simulated plant, with no Modbus between. Start reading at `loop.py`."""

from host_tools.closed_loop.linear_plant import LinearPlant, Mismatch
from host_tools.closed_loop.loop import Control, Move, Run, close_loop
from host_tools.closed_loop.trials import Bench, LoadTrial, Recovery, SetpointTrial, benches

__all__ = [
    "Bench",
    "Control",
    "LinearPlant",
    "LoadTrial",
    "Mismatch",
    "Move",
    "Recovery",
    "Run",
    "SetpointTrial",
    "benches",
    "close_loop",
]
