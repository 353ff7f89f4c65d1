"""The state folder, through the few file operations that CPython and MicroPython share."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SIZE = 6  # index in a stat result


class Folder:
    """One that cannot be made counts as empty, and is made as soon as it can be."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._made = False
        try:
            self.path("")
        except OSError:
            pass

    def make(self) -> None:
        try:
            os.stat(self._path)
        except OSError:
            getattr(os, "makedirs", os.mkdir)(self._path)

    def probe(self) -> None:
        """Raise OSError unless a new file gets onto the disk."""
        try:
            with self.open("probe", "wb") as file:
                file.write(bytes(1024))  # a smaller one may fit in the folder's own entry
            _sync(self.path("probe"), "O_RDWR")
        finally:
            self.discard("probe")

    def path(self, name: str) -> str:
        if not self._made:
            self.make()
            self._made = True
        return self._path + "/" + name

    def open(self, name: str, mode: str) -> "Any":
        return open(self.path(name), mode)

    def size(self, name: str) -> int:
        try:
            return int(os.stat(self.path(name))[_SIZE])
        except OSError:
            return 0

    def holds(self, name: str) -> bool:
        return self._made and name in os.listdir(self._path)

    def numbers(self, stem: str) -> "list[int]":
        """The N of every file named `stem.N`, ascending."""
        names = os.listdir(self._path) if self._made else ()
        endings = (name[len(stem) + 1 :] for name in names if name.startswith(stem + "."))
        return sorted(int(ending) for ending in endings if ending.isdigit())

    def commit(self, draft: str, name: str) -> None:
        """Give a finished file its real name. After a power loss it has that name whole, or not at all."""
        _sync(self.path(draft), "O_RDWR")
        os.rename(self.path(draft), self.path(name))
        self._sync_names()

    def remove(self, name: str) -> None:
        os.remove(self.path(name))
        self._sync_names()

    def discard(self, name: str) -> None:
        """Remove a file that nothing depends on, if it is there."""
        try:
            os.remove(self.path(name))
        except OSError:
            pass

    def _sync_names(self) -> None:
        try:
            _sync(self._path, "O_DIRECTORY")
        except OSError:
            pass  # some file systems cannot, and the change has been made all the same


def _sync(path: str, flag: str) -> None:
    # A board has neither flag, and writes a file through when it is closed. Windows cannot open a folder.
    if hasattr(os, flag):
        descriptor = os.open(path, getattr(os, flag))
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
