"""The file that holds a device's key."""

import errno
import os
import secrets
from collections.abc import Callable
from pathlib import Path

from edge.service.signing import parse_key
from host_tools.errors import InputError
from host_tools.files.text import read_text

KEY_BYTES = 32
_MAX_FILE_BYTES = 4096


def ensure_key(path: Path) -> bool:
    """Write a new key that only its owner can read, unless the file exists. Return whether it did."""
    if path.exists():
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return False
    try:
        with os.fdopen(descriptor, "w", encoding="ascii", newline="") as file:
            file.write(secrets.token_hex(KEY_BYTES) + "\n")
            file.flush()
            os.fsync(descriptor)
    except OSError:
        path.unlink()  # an empty one would stop every later start
        raise
    return True


def key_to_run_with(path: Path, say: Callable[[str], None]) -> bytes:
    """The edge's key, made if there is none. If the disk takes none, one that nobody else knows."""
    try:
        if ensure_key(path):
            say(f"Created the key {path}")
    except OSError as error:
        if error.errno not in (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise
        say(
            f"The key {path} cannot be stored ({error.strerror}). The edge obeys the PLC, but no command "
            "reaches it until it is started again on a disk that it can write to."
        )
        return secrets.token_bytes(KEY_BYTES)
    return read_key(path)


def read_key(path: Path) -> bytes:
    if not path.exists():
        raise InputError(
            f"{path}: there is no key here. Copy it from the device, or start the edge with `idcom run`, "
            "which creates one."
        )
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        return parse_key(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}. Copy the device's key file here.") from None
