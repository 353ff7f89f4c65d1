"""Runs a configuration's edge on this machine."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from edge.gateway import CannotStart, Gateway, on_loopback, run_gateway
from host_tools.config import Config, wiring
from host_tools.deploy.bundles import compile_bundle, starting_model
from host_tools.deploy.keys import key_to_run_with
from host_tools.design.controller import Progress
from host_tools.errors import InputError, Refused

MAX_SPEED = 1e6


def gateway_for(config: Config, speed: float = 1, lockstep: bool = False) -> Gateway:
    service = config.service
    budget = round(1e6 * config.history_mb)
    tls = service.tls_cert, service.tls_key
    return Gateway(*service.bind, config.state_dir, budget, *tls, speed, lockstep, service.metrics_bind)


def run_edge(
    config: Config,
    say: Callable[[str], None],
    speed: float = 1,
    lockstep: bool = False,
    showing_progress: Callable[[], AbstractContextManager[Progress | None]] = nullcontext,
) -> None:
    """Return when told to stop. `showing_progress` lasts until the starting model is ready."""
    if not 1 / MAX_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be above 0 and at most {MAX_SPEED:.0f}")
    if (speed != 1 or lockstep) and not on_loopback(wiring(config)):
        raise InputError(
            f"{config.path}: --speed and --lockstep are for the simulator: every device must be on loopback"
        )
    if lockstep and config.handshake.heartbeat is None:
        raise InputError(f"{config.path}: --lockstep needs handshake.heartbeat, which steps the simulator")
    key = key_to_run_with(config.service.key_file, say)
    with showing_progress() as progress:
        bundle = compile_bundle(config, starting_model(config, progress))
    try:
        run_gateway(gateway_for(config, speed, lockstep), bundle, key)
    except CannotStart as error:
        raise Refused(str(error)) from None
