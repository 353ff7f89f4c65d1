"""A built folder as a process of MicroPython's Unix port."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import ROOT

FROM_PYPI = Path(sys.executable).with_name("micropython")  # it has sockets, and no ulab
_NAMED = os.environ.get("IDCOM_MICROPYTHON")
WITH_ULAB = _NAMED and os.path.abspath(shutil.which(_NAMED) or _NAMED)
POWER_UP = Path(__file__).parent / "on_board" / "power_up.py"
PATIENCE_S = 120


def is_single(interpreter):
    return subprocess.check_output([interpreter, "-c", "print(1.0 + 1e-10 == 1.0)"]).strip() == b"True"


class Device:
    def __init__(self, process, log):
        self.process, self._log = process, log

    def printed(self):
        return self._log.read_text()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (outcome := condition()):
            assert self.process.poll() is None and time.monotonic() < deadline, self.printed()[-3000:]
            time.sleep(0.02)
        return outcome

    def wait_to_print(self, text, times=1):
        self.wait_until(lambda: self.printed().count(text) >= times)


@contextmanager
def started(folder, *command, libraries=()):
    """Only the folder, the interpreter's frozen modules and `libraries` can be imported from."""
    log = folder.parent / "console.log"
    environment = os.environ | {"MICROPYPATH": ":".join([".frozen", *libraries])}
    with open(log, "wb") as console:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=console, stderr=console)
    try:
        yield Device(process, log)
    finally:
        process.kill()
        process.wait()


def powered_up(folder, terminal=""):
    return started(folder, FROM_PYPI, POWER_UP, terminal, libraries=[str(ROOT)])
