"""Puts a controller back as it was, which takes far less time than building another."""

from collections.abc import Callable
from functools import partial
from types import BuiltinFunctionType, MethodType, NoneType
from typing import Any

import numpy as np

_CONSTANT = (NoneType, int, float, str, range, slice, type, np.generic, np.dtype, BuiltinFunctionType)


class Snapshot:
    """Restores in place, since a copy would part the controller's arrays from its views of them."""

    def __init__(self, root: object) -> None:
        self._restorers: list[Callable[[], object]] = []
        pending: list[Any] = [root]
        seen: dict[int, object] = {}  # holds each part, so that no other takes its id
        while pending:
            part = pending.pop()
            if not isinstance(part, _CONSTANT) and id(part) not in seen:
                seen[id(part)] = part
                pending += self._keep(part)

    def restore(self) -> None:
        for restorer in self._restorers:
            restorer()

    def _keep(self, part: Any) -> list[Any]:
        """Note how to restore one part, and return the parts that it holds."""
        if isinstance(part, np.ndarray | memoryview):
            array = np.asarray(part)
            self._restorers.append(partial(np.copyto, array, array.copy()))
            return []
        if isinstance(part, list):
            self._restorers.append(partial(part.__setitem__, slice(None), part.copy()))
            return part
        if isinstance(part, dict):
            self._restorers += [part.clear, partial(part.update, part.copy())]
            return list(part.values())
        if isinstance(part, tuple):
            return list(part)
        if isinstance(part, MethodType):
            return [part.__self__]
        if type(part).__module__.startswith("edge."):
            return [vars(part)]
        raise TypeError(f"a snapshot cannot restore a {type(part).__name__}")
