"""A card that is full or read-only, made at the file operations, since file modes do not stop root.

Run as a module, it is `python -m edge` on a card that is read-only while the file `read-only` exists.
"""

import builtins
import errno
import os
import runpy
from pathlib import Path

import pytest

FULL, READ_ONLY = errno.ENOSPC, errno.EROFS


class Card:
    """A full one still makes empty files and removes any. `room` is a number of files that hold data."""

    def __init__(self, root, patch):
        self.root, self.fault, self.room = str(root), None, 0
        self._open = builtins.open
        patch.setattr(builtins, "open", self._open_file)
        patch.setattr(os, "open", self._guarded(os.open, lambda flags, *_: flags & (os.O_WRONLY | os.O_RDWR)))
        for name in ("mkdir", "rename", "remove", "unlink"):
            patch.setattr(os, name, self._guarded(getattr(os, name), lambda *_: True))

    def _refuse(self, path, *faults):
        if self.fault in faults and os.path.abspath(path).startswith(self.root):
            raise OSError(self.fault, os.strerror(self.fault), str(path))

    def _guarded(self, operation, changes):
        def guarded(path, *arguments, **options):
            if changes(*arguments):
                self._refuse(path, READ_ONLY, *[FULL] * (operation.__name__ == "mkdir"))
            return operation(path, *arguments, **options)

        return guarded

    def _open_file(self, path, mode="r", *arguments, **options):
        if isinstance(path, int) or not set(mode) & set("wax+"):
            return self._open(path, mode, *arguments, **options)
        self._refuse(path, READ_ONLY)
        file = self._open(path, mode, *arguments, **options)

        def write(data, real=file.write):
            if (
                self.fault != FULL
                or sum(it.stat().st_size > 0 for it in Path(path).parent.iterdir()) >= self.room
            ):
                self._refuse(path, FULL, READ_ONLY)
            return real(data)

        file.write = write
        return file


class SwitchedCard(Card):
    fault = property(lambda _: READ_ONLY if os.path.exists("read-only") else None, lambda *_: None)


if __name__ == "__main__":
    SwitchedCard(Path("state").absolute(), pytest.MonkeyPatch())
    runpy.run_module("edge", run_name="__main__", alter_sys=True)
