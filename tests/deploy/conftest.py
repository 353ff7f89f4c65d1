import json
import sys

import pytest

from host_tools.cli.main import main
from tests.deploy.deployment import SLOW, configure
from tests.runtime.rig import Rig, model_keys
from tests.service.served import KEY, serving

# Both MVs act almost alike, so the smallest error in a gain turns the loop unstable.
UNFIT = {
    "outputs": {
        cv: {"heat": {"gain": 1, "time_constant": 8}, "fan": {"gain": gain, "time_constant": 8}}
        for cv, gain in (("temp", 1), ("flow", 1.001))
    }
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `idcom NAME oven.yaml ...` in this process, and return all that it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(json.dumps(model_keys(1.1)))
    (tmp_path / "unfit.yaml").write_text(json.dumps(UNFIT))

    def run(name, *arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["idcom", name, "oven.yaml", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed
        return printed.out if "--json" in arguments else printed.out + printed.err

    return run


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "state", SLOW)
    (tmp_path / "oven.key").write_text(KEY.hex())
    with serving(rig) as rig.port:
        configure(tmp_path, rig.port)
        yield rig
