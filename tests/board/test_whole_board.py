"""The whole built folder, started as a user would. IDCOM_MICROPYTHON names a Unix port that has ulab."""

import json

import numpy as np
import pytest

from host_tools.deploy.client import EdgeClient
from host_tools.simulator.run import make_plc
from tests.board.unix import WITH_ULAB, is_single, started
from tests.build.sites import MIXER, configure, write_mixer_model
from tests.simulator.bench import served


@pytest.mark.skipif(not WITH_ULAB, reason="IDCOM_MICROPYTHON names no Unix port with ulab")
def test_a_board_takes_a_model_controls_rolls_back_and_restarts(idcom, tmp_path):
    precision, float_bytes = ("single", 4) if is_single(WITH_ULAB) else ("double", 8)
    config = configure(tmp_path, MIXER, board={"precision": precision})
    right, rough = (
        write_mixer_model(tmp_path / "right.json", 1.2),
        write_mixer_model(tmp_path / "rough.json", 1.0),
    )
    idcom("build", config.path, "--target", "micropython", "--out", "board")
    folder, edge = tmp_path / "board", EdgeClient(config)

    def settle(board, setpoints):
        edge.set({"heat.setpoint": setpoints[0], "flow.setpoint": setpoints[1]})
        board.wait_until(lambda: np.abs(plc.plant.true_cv - setpoints).max() < 0.2)
        start = plc.plant.cycle
        board.wait_until(lambda: plc.plant.cycle > start + 30)
        assert plc.plant.true_cv == pytest.approx(setpoints, abs=0.5)

    with served(make_plc(config, right, lockstep=True)) as plc:
        with started(folder, WITH_ULAB, "-m", "edge") as board:
            assert edge.wait_ready(60)["model"] is None
            assert "no model" in idcom("mode", config.path, "control", status=1).stderr
            first = json.loads(idcom("push", config.path, rough, "--json").stdout)
            assert (folder / "state" / "bundle.1").read_bytes()[6] == first["float_bytes"] == float_bytes
            board.wait_until(lambda: not edge.status()["alarms"])
            edge.mode("control")
            settle(board, [60, 55])

            second = json.loads(idcom("push", config.path, right, "--json").stdout)
            assert (second["requested"], second["model"] != first["model"]) == ("control", True)
            settle(board, [45, 50])
            assert json.loads(idcom("rollback", config.path, "--json").stdout)["model"] == first["model"]
            moves = np.diff(edge.history().values["hot"])
            assert np.nanmax(np.abs(moves)) <= 2.0001

        with started(folder, WITH_ULAB, "main.py") as board:  # after a power cut
            status = edge.wait_ready(60)
            assert (status["model"], status["cvs"]["heat"]["setpoint"]) == (first["model"], 45)
            settle(board, [52, 48])
