from edge.service import routes
from tests.deploy.deployment import configure


def test_a_push_names_the_protections_that_an_older_edge_would_ignore(rig, command, tmp_path, monkeypatch):
    configure(tmp_path, rig.port, {"resume_attempts": 2})
    assert "ignores" not in command("push", "model.yaml")
    monkeypatch.setattr(routes, "_READINGS", ("/nonce", "/status"))
    assert "ignores resume_attempts" in " ".join(command("push", "model.yaml").split())
