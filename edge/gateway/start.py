"""Starts the runtime and its listeners, and stops them on a signal."""

import asyncio
import contextlib
import gc
import signal
import ssl
from functools import partial

from edge.gateway import systemd
from edge.gateway.lock import LockedFolder
from edge.gateway.options import CannotStart, Gateway
from edge.gateway.platform import GatewayPlatform
from edge.runtime.cycle import Runtime
from edge.runtime.pace import Pace
from edge.runtime.platform import ERROR, INFO
from edge.service.metrics import MAX_SCRAPERS, ensure_token, respond_to_scraper
from edge.service.routes import Routes
from edge.service.server import Server
from edge.service.status import report

MAX_CONNECTIONS = 16
_TOKEN_RETRY_S = 2


def run_gateway(gateway: Gateway, start_bundle: bytes, key: bytes) -> None:
    """Run until SIGTERM or Ctrl-C."""
    tls = _tls_context(gateway)
    with contextlib.closing(LockedFolder(gateway.state_dir)) as folder:
        platform = GatewayPlatform(gateway, start_bundle, folder)
        try:
            runtime = Runtime(platform)
        except ValueError as error:
            raise CannotStart(f"the starting bundle cannot be used: {error}") from None
        # Windows' default loop closes its listener for good if one client leaves while it is being accepted.
        runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        with contextlib.closing(platform.history_files), runner:
            runner.run(_serve(gateway, runtime, key, tls))


async def _serve(gateway: Gateway, runtime: Runtime, key: bytes, tls: ssl.SSLContext | None) -> None:
    gc.collect()
    gc.freeze()  # a full collection over all that was imported would take longer than a fast period
    pace = Pace(runtime, gateway.speed, gateway.lockstep)
    server = Server(Routes(runtime, pace, key).respond, MAX_CONNECTIONS, tls)
    try:
        await server.start(gateway.host, gateway.port)
    except OSError as error:
        raise CannotStart(
            f"cannot listen on {gateway.host}:{gateway.port} ({error.strerror}). Change service.listen."
        ) from None
    _stop_on_signals(pace)
    runtime.platform.log(INFO, f"{runtime.plant.name} is listening on {gateway.host}:{gateway.port}")
    tried = asyncio.Event()
    metrics = asyncio.create_task(_serve_metrics(gateway, runtime, pace, tls, tried))
    metrics.add_done_callback(lambda _: tried.set())
    await tried.wait()
    systemd.notify("READY=1")
    try:
        await pace.run()
    finally:
        systemd.notify("STOPPING=1")
        server.close()
        metrics.cancel()
        runtime.stop()


def _stop_on_signals(pace: Pace) -> None:
    """Windows has no SIGHUP, and only Windows has SIGBREAK. Under `nohup` a hang-up stays ignored."""
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, lambda *_: setattr(pace, "stopping", True))


async def _serve_metrics(
    gateway: Gateway, runtime: Runtime, pace: Pace, tls: ssl.SSLContext | None, tried: asyncio.Event
) -> None:
    """Until cancelled. If they cannot be served, control goes on without them."""
    if not gateway.metrics:
        return
    host, port = gateway.metrics
    try:
        token = await _stored_token(gateway, runtime, tried)
        server = Server(partial(respond_to_scraper, token, lambda: report(runtime, pace)), MAX_SCRAPERS, tls)
        await server.start(host, port)
    except (OSError, ValueError) as error:
        runtime.platform.log(ERROR, f"no metrics on {host}:{port}: {error}")
        return
    runtime.platform.log(INFO, f"metrics are on {host}:{port}")
    tried.set()
    with contextlib.closing(server):
        await asyncio.Future()


async def _stored_token(gateway: Gateway, runtime: Runtime, tried: asyncio.Event) -> str:
    """A scraper learns it from the file, so one held only in memory would serve nobody."""
    while True:
        try:
            return ensure_token(gateway.state_dir)
        except OSError as error:
            if not tried.is_set():
                runtime.platform.log(ERROR, f"no metrics until their token can be stored: {error}")
            tried.set()
        await asyncio.sleep(_TOKEN_RETRY_S)


def _tls_context(gateway: Gateway) -> ssl.SSLContext | None:
    if gateway.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(gateway.tls_cert, gateway.tls_key, password="")
    except OSError as error:
        raise CannotStart(
            f"{gateway.tls_cert}: cannot be used with its key ({error.strerror}). "
            "service.tls_cert and service.tls_key name a PEM certificate and its key, with no password."
        ) from None
    return context
