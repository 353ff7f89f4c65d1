"""What a gateway gives the runtime: history on disk, a log, and systemd's watchdog."""

import contextlib
import io
import ipaddress
import sys
import traceback

from edge.gateway import systemd
from edge.gateway.options import Gateway
from edge.modbus.bus import Bus
from edge.runtime.audit import Audit
from edge.runtime.clock import Clock
from edge.runtime.folder import Folder
from edge.runtime.history_files import HistoryFiles
from edge.runtime.platform import ERROR, LABELS, Platform

AUDIT_SHARE = 0.05  # of the disk budget
MAX_AUDIT_BYTES = 1 << 20
_SIMULATED_IO_BUDGET_MS = 10000  # a simulator shares our processor, and its plant waits for us


class GatewayPlatform(Platform):
    def __init__(self, gateway: Gateway, start_bundle: bytes, folder: Folder | None = None) -> None:
        folder = folder or Folder(str(gateway.state_dir))
        audit_bytes = min(int(AUDIT_SHARE * gateway.disk_budget), MAX_AUDIT_BYTES)
        self.history_files = HistoryFiles(folder, gateway.disk_budget - audit_bytes)
        audit = Audit(folder, audit_bytes)
        super().__init__(lambda: io.BytesIO(start_bundle), Clock(), folder, self.history_files, audit)
        self.real_time = gateway.speed == 1 and not gateway.lockstep
        self._to_journal = systemd.stderr_is_journal()

    def open_bus(self, wiring: dict) -> Bus:
        if not self.real_time:
            if not on_loopback(wiring):
                raise ValueError("--speed and --lockstep need every device to be a simulator on loopback")
            wiring = wiring | {"budget_ms": max(wiring["budget_ms"], _SIMULATED_IO_BUDGET_MS)}
        return Bus(wiring)

    def log(self, priority: int, text: str) -> None:
        label = f"<{priority}>" if self._to_journal else LABELS[priority]
        line = "".join(character if character.isprintable() else " " for character in text)
        # A closed terminal or a full disk must not stop control.
        with contextlib.suppress(OSError, ValueError):
            print(label + line, file=sys.stderr, flush=True)

    def log_exception(self, error: BaseException) -> None:
        for line in "".join(traceback.format_exception(error)).splitlines():
            self.log(ERROR, line)

    def feed_watchdog(self) -> None:
        systemd.feed_watchdog()


def on_loopback(wiring: dict) -> bool:
    return all(is_loopback(link.get("host", "")) for link in wiring["links"])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
