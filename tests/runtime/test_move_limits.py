"""Separate move limits up and down, seen from the PLC's registers."""

import numpy as np
import pytest

from tests.runtime.rig import Rig, controlling, make_bundle

UNEQUAL = {"mvs.heat.max_move_up": 0.25, "mvs.heat.max_move_down": 1.5}


def moves(rig, act, name="heat"):
    """The largest rise and the largest fall of the register."""
    start = rig.plc[f"mvs.{name}.write"]
    rig.plc.writes.clear()
    act()
    steps = np.diff([start, *rig.plc.mv_writes(name)])
    return steps.max(initial=0), -steps.min(initial=0)


def swing(rig):
    def act():
        for setpoint in 70, 30:
            rig.set({"temp.setpoint": setpoint})
            assert rig.run(6)[0] == "control"

    return moves(rig, act)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (UNEQUAL, (0.25, 1.5)),
        (UNEQUAL | {"mvs.heat.max_move": None}, (0.25, 1.5)),
        ({"mvs.heat.max_move_up": 3}, (3, 1)),
        ({"mvs.heat.max_move_down": 0.5}, (1, 0.5)),
        (UNEQUAL | {"mvs.heat.curve": [[20, 0], [50, 20], [80, 60]]}, (0.25, 1.5)),
        (UNEQUAL | {"tuning.solver": "projection"}, (0.25, 1.5)),
    ],
)
def test_control_uses_each_limit_in_full(tmp_path, keys, expected):
    assert swing(controlling(tmp_path, keys)) == pytest.approx(expected)


@pytest.mark.parametrize(("move", "state"), [(0.3, "shed"), (-1.6, "shed"), (-1.4, "control")])
def test_the_guard_knows_the_directions_apart(tmp_path, move, state):
    rig = controlling(tmp_path, UNEQUAL)
    rig.runtime.setup.controller._mvs[0].after = lambda _: rig.runtime.plant.mvs[0].applied + move
    assert moves(rig, rig.run) == pytest.approx((0, 1.4 * (state == "control")))
    assert rig.state[0] == state


def test_a_plant_test_keeps_them_with_no_model(tmp_path):
    rig = Rig(tmp_path, UNEQUAL, model=False)
    rig.start_test(["heat"], [[10, 2], [10, -2]])
    assert moves(rig, lambda: rig.run(40)) == pytest.approx((0.25, 1.5))
    assert (rig.runtime.test.state, rig.plc["mvs.heat.write"]) == ("done", 50)


@pytest.mark.parametrize(
    ("limit", "expected"), [({"heat.low": 70}, (0.25, 0)), ({"heat.high": 30}, (0, 1.5))]
)
def test_an_mv_is_walked_back_at_the_limit_of_that_direction(tmp_path, limit, expected):
    rig = controlling(tmp_path, UNEQUAL)
    rig.set(limit)
    assert moves(rig, lambda: rig.run(8)) == pytest.approx(expected)
    assert rig.state[0] == "control"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"heat.max_move_down": 0.5}, (0.25, 0.5)),
        ({"heat.max_move": 1}, (0.25, 1)),
        ({"heat.max_move": 0.1}, (0.1, 0.1)),
    ],
)
def test_an_operator_tightens_one_direction_or_both_for_good(tmp_path, settings, expected):
    rig = controlling(tmp_path, UNEQUAL)
    rig.set(settings)
    assert swing(rig) == pytest.approx(expected)

    rig.push(make_bundle(UNEQUAL | {"mvs.heat.max_move_down": 4}))
    rig.restart()
    rig.mode("control")
    assert swing(rig) == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"max_move_up": 0.3},
        {"max_move_down": 1.6},
        {"max_move": 1.6},
        {"max_move_up": 0},
        {"max_move_up": None},
    ],
)
def test_neither_the_edge_nor_the_controller_lets_them_be_widened(tmp_path, settings):
    rig, [(key, value)] = Rig(tmp_path, UNEQUAL), settings.items()
    with pytest.raises(ValueError, match=f"heat.{key}"):
        rig.runtime.setup.controller.set("heat", **settings)
    with pytest.raises(ValueError, match=f"heat.{key}"):
        Rig(tmp_path / "no model", UNEQUAL, model=False).set({f"heat.{key}": value})


@pytest.mark.parametrize("seed", range(6))
def test_no_write_ever_passes_either_limit(tmp_path, seed):
    random = np.random.default_rng(seed)
    configured = {name: np.round(10 ** random.uniform(-1, 0.7, 2), 2) for name in ("heat", "fan")}
    keys = {"cvs.flow.setpoint_rate": 0.3, "resume": "auto", "wrong_plant": "alarm"}
    for name, (up, down) in configured.items():
        keys |= {f"mvs.{name}.max_move_up": up, f"mvs.{name}.max_move_down": down}
    rig, in_force, writes = controlling(tmp_path, keys), dict(configured), 0
    for _ in range(40):
        name, low = random.choice(list(configured)), random.uniform(20, 60)
        in_force[name] = configured[name] * random.choice([1, 0.3], 2)
        rig.set(
            {f"{cv}.setpoint": random.uniform(20, 80) for cv in ("temp", "flow")}
            | {f"{name}.limits": [low, random.uniform(low + 1, 80)]}
            | dict(
                zip((f"{name}.max_move_up", f"{name}.max_move_down"), in_force[name].tolist(), strict=True)
            )
        )
        for _ in range(5):
            before = {name: rig.plc[f"mvs.{name}.write"] for name in configured}
            rig.plc.unanswered = {f"mvs.{name}.write"} if random.random() < 0.05 else set()
            rig.plc.writes.clear()
            assert rig.run()[1] != "guard"
            for each, (up, down) in in_force.items():
                for value in rig.plc.mv_writes(each):
                    writes += 1
                    assert -down - 1e-9 <= value - before[each] <= up + 1e-9
    assert writes > 300
