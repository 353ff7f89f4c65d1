"""Keeps a second edge out of a state folder."""

import contextlib
import os
import sys
from pathlib import Path

from edge.gateway.options import CannotStart
from edge.runtime.folder import Folder


class _InUse(OSError):
    pass


class LockedFolder(Folder):
    """No file in it is touched before it is locked, which for one that cannot be made yet happens later.

    The system drops the locks when the process ends, however it ends.
    """

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._locks = contextlib.ExitStack()
        self._locked = self._started_without = False
        try:
            self.make()
        except _InUse as error:
            raise CannotStart(f"{error}. Stop it, or choose another state_dir.") from None
        except OSError:
            self._started_without = True
        super().__init__(str(state_dir))

    def make(self) -> None:
        if self._locked:
            return
        if not self._state_dir.exists():
            self._state_dir.mkdir(parents=True, exist_ok=True)
        elif self._started_without and any(self._state_dir.glob("*.[0-9]*")):  # a card that was mounted late
            raise OSError(f"{self._state_dir} holds files that were not there at the start; restart the edge")
        # The folder itself can be locked on a read-only card. Windows and older edges lock the file.
        for path, flags in (self._state_dir, os.O_RDONLY), (self._state_dir / "lock", os.O_RDWR | os.O_CREAT):
            try:
                descriptor = os.open(path, flags, 0o666)
            except OSError:
                continue
            self._locks.callback(os.close, descriptor)
            if _held_by_another(descriptor):
                self.close()
                raise _InUse(f"another edge is already running on {self._state_dir}")
        self._locked = True

    def close(self) -> None:
        self._locks.close()


def _held_by_another(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is from a file system that has no such lock
        return isinstance(error, BlockingIOError | PermissionError)
    return False
