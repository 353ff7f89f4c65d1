import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.control_cases import reference_model, wood_berry
from host_tools.closed_loop import close_loop
from host_tools.simulator import make_plant
from tests.board.wasm import copy_edge, run_wasm
from tests.control.scenarios import SCENARIOS, Recorder

REPLAY = Path(__file__).parent / "on_board" / "replay.py"


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_micropython_with_ulab_makes_the_same_moves_as_numpy(scenario, tmp_path):
    recorded = scenario()
    recorded.save(tmp_path)
    copy_edge(tmp_path)

    moves, statuses = zip(*map(json.loads, run_wasm(tmp_path, REPLAY).splitlines()), strict=True)

    expected_moves, expected_statuses = zip(*recorded.answers, strict=True)
    assert np.ptp(expected_moves, axis=0).min() > 0.001
    assert np.abs((np.array(moves) - expected_moves) / recorded.spans).max() < 1e-9
    assert statuses == expected_statuses


@pytest.mark.parametrize("seed", range(2))
def test_no_move_on_ulab_passes_the_limit_of_its_direction(seed, tmp_path):
    random = np.random.default_rng(seed)
    up, down = 10 ** random.uniform(-2.5, -1, 2)
    config = wood_berry(mv={"max_move_up": up, "max_move_down": down})
    recorded, plant = Recorder(config, reference_model("wood-berry")), make_plant("wood-berry")
    for _ in range(8):
        recorded.set("top", setpoint=random.uniform(92, 99), setpoint_rate=random.choice([None, 0.01]))
        recorded.set("steam", low=random.uniform(1, 1.7), high=random.uniform(1.7, 2.2))
        close_loop(recorded, plant, 6)
    recorded.save(tmp_path)
    copy_edge(tmp_path)

    values = [json.loads(line)[0] for line in run_wasm(tmp_path, REPLAY).splitlines()]

    moves = np.array(values) - [arguments[1] for method, arguments, _ in recorded.calls if method == "step"]
    assert (moves.max(), moves.min()) == pytest.approx((up, -down), abs=1e-12)
