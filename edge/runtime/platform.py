"""Everything the runtime takes from the device it runs on. A gateway, a board and a test each make one."""

from edge.modbus.bus import Bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

    from edge.runtime.audit import Audit
    from edge.runtime.clock import Clock
    from edge.runtime.folder import Folder
    from edge.runtime.history import History

ERROR, WARNING, INFO = 3, 4, 6  # syslog's priorities
LABELS = {ERROR: "Error: ", WARNING: "Warning: ", INFO: ""}


class Platform:
    """Override the methods that the device does differently."""

    real_time = True  # False where a period of the plant is not a period on the wall clock

    def __init__(
        self,
        open_start: "Callable[[], BinaryIO]",
        clock: "Clock",
        folder: "Folder",
        history: "History",
        audit: "Audit",
    ) -> None:
        self.open_start = open_start  # opens the bundle that is in force until one is pushed
        self.clock = clock
        self.folder = folder
        self.history = history
        self.audit = audit
        self.failures: dict[str, str] = {}  # what cannot be stored, and why

    def open_bus(self, wiring: dict) -> Bus:
        """A bus that has not connected yet, or ValueError."""
        return Bus(wiring)

    def log(self, priority: int, text: str) -> None:
        print(LABELS[priority] + text)

    def log_exception(self, error: BaseException) -> None:
        self.log(ERROR, repr(error))

    def was_only_reset(self) -> bool:
        """Whether this start is known to follow the last run at once, whatever the clock says."""
        return False

    def feed_watchdog(self) -> None:
        """Called several times a second, however long the period, as long as cycles complete."""

    def idle(self) -> None:
        """Called after each cycle's writes: the time for a board to collect its garbage."""
