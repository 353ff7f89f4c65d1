"""A gateway's folder as `python -m edge` reads it, and that process."""

import contextlib
import json
import os
import subprocess
import sys

from tests.runtime.rig import config_keys
from tests.service.served import KEY, client_for, free_port

SLOW = {"period": 3}  # long enough that `mode` does not wait for a cycle


def configure(folder, port, changes=None):
    service = {"service": {"listen": f"127.0.0.1:{port}", "key_file": "oven.key"}}
    (folder / "oven.yaml").write_text(json.dumps(config_keys(SLOW | service | (changes or {}))))


def deploy(folder, bundle, disk_budget=10**6, **service):
    """Write the folder, and return a client for the edge that will run there."""
    port = free_port()
    (folder / "start.bundle").write_bytes(bundle)
    (folder / "edge.key").write_text(KEY.hex())
    fields = {"version": 1, "host": "127.0.0.1", "port": port, "key_file": "edge.key", "state_dir": "state"}
    (folder / "gateway.json").write_text(json.dumps(fields | {"disk_budget": disk_budget} | service))
    return client_for(folder, port, **service), port


@contextlib.contextmanager
def running(folder, *arguments, **environment):
    """Run `python -m ARGUMENTS` in the folder, with its messages in edge.log."""
    environment = os.environ | environment
    with open(folder / "edge.log", "ab") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments], cwd=folder, env=environment, stderr=log
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
