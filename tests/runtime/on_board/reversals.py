"""Prints the gains that new.bundle reverses in old.bundle."""

from edge.control import Controller
from edge.control.arrays import FLOAT, np
from edge.runtime.bundle import unpack


def responses(name):
    with open(name, "rb") as file:
        bundle = unpack(file)
    arrays = {name: np.frombuffer(buffer, dtype=FLOAT) for name, buffer in bundle.buffers.items()}
    return Controller(bundle.header["controller"], arrays).nominal


print(responses("new.bundle").reversals(responses("old.bundle"), 2))
