"""A gateway's folder: the edge package, its requirements and a systemd unit."""

import math
import re
import unicodedata
from importlib import metadata

from edge.__main__ import VERSION
from host_tools.build.contents import (
    BUNDLE_FILE,
    KEY_FILE,
    STATE_FOLDER,
    Contents,
    Files,
    edge_sources,
    json_file,
    render,
)
from host_tools.config import Config, wiring
from host_tools.deploy.bundles import compile_bundle, starting_model
from host_tools.deploy.local import gateway_for
from host_tools.design.controller import Progress
from host_tools.design.matching import mistake
from host_tools.files.text import read_bytes

HOME = "/opt/idcom"
REQUIREMENTS = ("microdot", "numpy", "pymodbus", "pyserial")
_BOARD_ONLY = ("board/*", "modbus/board_*")
_WATCHDOG_SPARE_S = 30  # for a push, or a slow disk
_FIRST_FREE_PORT = 1024
_MAX_PEM_BYTES = 1 << 20


def linux_contents(config: Config, progress: Progress | None = None) -> Contents:
    for name, device in config.devices.items():
        if device.uart is not None:
            raise mistake(
                config, f"devices.{name}.rtu", "this is a board's UART; on Linux write /dev/ttyUSB0"
            )
    gateway, tls, name = gateway_for(config), _tls_files(config), _plain_name(config.name)
    model = starting_model(config, progress)
    settings = {
        "version": VERSION,
        "host": gateway.host,
        "port": gateway.port,
        "key_file": KEY_FILE,
        "state_dir": STATE_FOLDER,
        "disk_budget": gateway.disk_budget,
        "metrics": gateway.metrics,
    } | {file.removesuffix(".pem"): file for file in tls}
    unit, home = f"idcom-{name}.service", f"{HOME}/{name}"
    files = edge_sources(_BOARD_ONLY) | tls
    files[BUNDLE_FILE] = compile_bundle(config, model)
    files["gateway.json"] = json_file(settings)
    files["requirements.txt"] = _requirements()
    files[unit] = render(
        "edge.service",
        unit=unit,
        home=home,
        watchdog_s=_WATCHDOG_SPARE_S + math.ceil(_longest_io(config)),
        serial=any(device.rtu for device in config.devices.values()),
        low_port=gateway.port < _FIRST_FREE_PORT,
    )
    warnings = []
    if config.path and not config.state_dir.is_relative_to(config.path.parent):
        warnings.append(f"state_dir is for `idcom run`; this deployment keeps its state in {home}/state.")
    facts = {"unit": unit, "home": home}
    return Contents(files, model, warnings, secrets=list(tls), folders=[STATE_FOLDER], facts=facts)


def _plain_name(name: str) -> str:
    """One that needs no quoting in a path, a unit or a shell."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[a-z0-9_]+", letters.lower())) or "edge"


def _tls_files(config: Config) -> Files:
    paths = {"tls_cert.pem": config.service.tls_cert, "tls_key.pem": config.service.tls_key}
    return {name: read_bytes(path, _MAX_PEM_BYTES) for name, path in paths.items() if path}


def _requirements() -> bytes:
    """In the versions that this package declares."""
    declared = {re.split(r"[^\w.-]", line)[0]: line for line in metadata.requires("idcom-edge") or ()}
    return "".join(f"{declared[name]}\n" for name in REQUIREMENTS).encode()


def _longest_io(config: Config) -> float:
    """Seconds: the I/O budget, unless a read and a write of every point time out sooner than that."""
    timeouts = sum(2 * config.devices[use.device].timeout for use in config.uses())
    return min(wiring(config)["budget_ms"] / 1000, timeouts)
