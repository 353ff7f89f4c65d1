"""A board's folder, ready for `mpremote cp`."""

import ipaddress
from dataclasses import asdict

from edge.board.platform import IO_PERCENT
from edge.board.start import VERSION
from edge.gateway.platform import is_loopback
from edge.modbus.bus import READ_PERCENT
from host_tools.build.bytecode import board_sources, compile_sources, romfs_image
from host_tools.build.contents import BUNDLE_FILE, Contents, Files, json_file, render
from host_tools.build.heap import FLOAT_BYTES, Heap, code_bytes, estimate_heap
from host_tools.config import Config
from host_tools.deploy.bundles import compile_bundle, starting_model
from host_tools.design import Design, design_controller
from host_tools.design.controller import Progress
from host_tools.design.matching import mistake
from host_tools.errors import Refused
from host_tools.files.quantities import format_duration

IMAGE_FILE = "code.romfs"
NETWORK_FILE = "network_setup.py"
MIN_WATCHDOG_S = 2.0


def micropython_contents(config: Config, code: str = "mpy", progress: Progress | None = None) -> Contents:
    """`code` is `mpy`, `romfs` or `source`."""
    _check_suits_a_board(config)
    board, model = config.board, starting_model(config, progress)
    design = design_controller(config, model.model) if model else None
    heap = estimate_heap(config, design, code)
    if heap.total > 1000 * board.memory_kb:
        raise Refused(_too_large(config, design, code, heap))
    host, port = config.service.bind
    settings = {
        "version": VERSION,
        "host": host,
        "port": port,
        "float_bytes": FLOAT_BYTES[board.precision],
        "history_bytes": heap.history,
        "watchdog_ms": round(1000 * board.watchdog),
        "memory_bytes": 1000 * board.memory_kb,
    }
    files = _code_files(code)
    files[BUNDLE_FILE] = compile_bundle(config, model, FLOAT_BYTES[board.precision])
    files["board.json"] = json_file(settings)
    files[NETWORK_FILE] = render(NETWORK_FILE)
    files["main.py"] = render("main.py", romfs=code == "romfs")
    facts = {"heap_bytes": asdict(heap) | {"total": heap.total, "available": settings["memory_bytes"]}}
    # The network file will hold a password.
    return Contents(files, model, _warnings(config), [NETWORK_FILE], [NETWORK_FILE], facts=facts)


def _code_files(code: str) -> Files:
    if code == "source":
        return board_sources()
    compiled = compile_sources(board_sources(), line_numbers=code == "romfs")
    return {IMAGE_FILE: romfs_image(compiled)} if code == "romfs" else compiled


def _check_suits_a_board(config: Config) -> None:
    for name, device in config.devices.items():
        if device.rtu and device.uart is None:
            raise mistake(config, f"devices.{name}.rtu", "a board's serial port is named as in `rtu: uart1`")
    if config.service.metrics:
        raise mistake(config, "service.metrics", "only a Linux gateway serves metrics; leave this out")
    if config.service.tls_cert:
        raise mistake(config, "service.tls_cert", "a board signs its traffic but has no TLS; leave this out")
    if 0 < config.board.watchdog < MIN_WATCHDOG_S:
        raise mistake(
            config,
            "board.watchdog",
            f"a push would trip this; give at least {MIN_WATCHDOG_S:g}s, or 0 for none",
        )


def _warnings(config: Config) -> list[str]:
    warnings = []
    if is_loopback(config.service.bind[0]):
        warnings.append('only the board itself can reach its service. Set service.listen to "0.0.0.0:8502".')
    elif is_loopback(config.service.reach[0]):
        warnings.append("`push` and `status` will not find the board until service.address says where it is.")
    io_limit = config.board.watchdog * IO_PERCENT / 100
    limit = f"The watchdog leaves a cycle {format_duration(io_limit)} for Modbus"
    if 0 < io_limit < (config.io_budget or 0):
        warnings.append(f"io_budget is cut short. {limit}.")
    for name, device in config.devices.items():
        if 0 < io_limit * READ_PERCENT / 100 < device.timeout:
            warnings.append(f"devices.{name}.timeout is cut short. {limit}, {READ_PERCENT} % of it to read.")
        if isinstance(device.endpoint, tuple) and is_loopback(device.endpoint[0]):
            warnings.append(f"devices.{name} is on loopback, which on a board is the board itself.")
        elif isinstance(device.endpoint, tuple) and not _is_address(device.endpoint[0]):
            warnings.append(f"give devices.{name} an IP address: looking a name up can outlast the watchdog.")
    return warnings


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _too_large(config: Config, design: Design | None, code: str, heap: Heap) -> str:
    board, tuning = config.board, config.tuning
    parts = ", ".join(f"{part} {size / 1000:.0f}" for part, size in asdict(heap).items())
    savings = {
        "--code romfs, which runs the code from flash": heap.code - code_bytes(config, "romfs"),
        "--code mpy in place of source": heap.code - code_bytes(config, "mpy"),
        f"fewer board.history_rows than {board.history_rows}": heap.history,
    }
    if design:
        coefficients = design.arrays["steps"].size // design.arrays["tail"].size
        smaller = (
            f"fewer tuning.coefficients than {coefficients} (or a longer period), tuning.moves than "
            f"{tuning.moves}, tuning.coincidence_points than {tuning.coincidence_points}, or fewer signals"
        )
        savings[smaller] = heap.total - estimate_heap(config, None, code).total
    advice = "".join(
        f"\n  - up to {size / 1000:.0f} kB: {remedy}"
        for remedy, size in sorted(savings.items(), key=lambda item: -item[1])
        if size >= 1000
    )
    return (
        f"{config.path or config.name}: this needs about {heap.total / 1000:.0f} kB of heap ({parts}), and "
        f"board.memory_kb is {board.memory_kb}. Raise that if the board has more, or save{advice}"
    )
