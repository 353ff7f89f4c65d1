"""A state folder with version 2 of the operator's changes and a thinned audit trail. Never regenerate it."""

import base64
import json
from pathlib import Path

from edge.runtime.store import Store
from tests.runtime.rig import RigPlatform, make_bundle


def test_it_opens_whole(tmp_path):
    for name, lines in json.loads((Path(__file__).parent / "operator_2" / "state.json").read_text()).items():
        (tmp_path / name).write_bytes(base64.b64decode("".join(lines)))

    platform = RigPlatform(tmp_path, make_bundle({"resume": "auto"}), None)
    store = Store(platform)

    assert (store.problems, store.overrides["heat"]["high"][0]) == ([], 60)
    assert (store.resume, store.alive_ms, store.resumes) == ("control", 1_700_000_002_000, 2)
    assert b"set heat.high = 60" in platform.audit.page(0)
