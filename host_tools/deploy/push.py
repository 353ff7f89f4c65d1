"""Validates a model, compiles it, compares it with what an edge runs, and puts it in force there."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from edge.runtime.bundle import unpack
from host_tools.config import Config
from host_tools.deploy.bundles import approve, compile_bundle
from host_tools.deploy.changes import compare, read_in_force
from host_tools.deploy.client import EdgeClient
from host_tools.deploy.status import Status
from host_tools.errors import Refused
from host_tools.model import Model
from host_tools.validation.verdict import Verdict


@dataclass(frozen=True)
class Pushed:
    verdict: Verdict
    status: Status


class Push:
    """A bundle that is ready to go, and what it would change.

    `force_reason` lets a failing model or a reversed gain through. The device records it, and `name`.
    """

    def __init__(
        self,
        config: Config,
        model: Model,
        force_reason: str | None = None,
        name: str = "unnamed",
        progress: Callable[[str, float], None] | None = None,
    ) -> None:
        approved = approve(config, model, force_reason, name, progress)
        self.verdict, self._forced = approved.verdict, approved.forced
        self._edge = EdgeClient(config)
        self._seen = self._edge.status()
        self._bundle = compile_bundle(config, approved, self._seen["float_bytes"])
        in_force = read_in_force(self._edge)
        if isinstance(in_force, str) and (keys := _keys_for_a_newer_edge(config)):
            in_force += f". An older edge ignores {', '.join(keys)}"
        self.comparison = compare(config, in_force, unpack(io.BytesIO(self._bundle)))

    def as_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict.as_dict(), **self.comparison.as_dict()}

    def check_reversals(self) -> None:
        """Spares a question whose answer would not count. The edge has the last word."""
        if self.comparison.reversals and self._seen["mode"] == "control" and not self._forced:
            pairs = " and of ".join(self.comparison.reversals)
            raise Refused(
                f"this push reverses the gain of {pairs}, and the edge is in control. "
                "If the new sign is right, switch the edge off first, or use --force --reason TEXT",
                self.as_dict(),
            )

    def check_still_current(self) -> None:
        """An answer is about the changes that were shown."""
        if self._edge.status()["bundle"]["checksum"] != self._seen["bundle"]["checksum"]:
            raise Refused("another push or a rollback came in between, so nothing was pushed; push again")

    def send(self) -> Status:
        try:
            return self._edge.push(self._bundle)
        except Refused as refusal:
            refusal.result = self.as_dict()
            raise


def _keys_for_a_newer_edge(config: Config) -> list[str]:
    """The protections in use that an edge which cannot show its bundle does not know either."""
    cvs = config.cvs.values()
    settings = [point for cv in cvs for point in cv.wired_settings.values()]
    used = {
        "entry_limits": any(point.entry_limits for point in settings),
        "max_step": any(point.max_step for point in settings),
        "new_result": any(cv.new_result for cv in cvs),
        "resume_within": config.resume_within,
        "resume_attempts": config.resume_attempts,
    }
    return [key for key, given in used.items() if given]


def push_model(
    config: Config,
    model: Model,
    force_reason: str | None = None,
    name: str = "unnamed",
    progress: Callable[[str, float], None] | None = None,
) -> Pushed:
    """A push with nobody to ask."""
    push = Push(config, model, force_reason, name, progress)
    return Pushed(push.verdict, push.send())
