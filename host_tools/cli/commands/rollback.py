from host_tools.cli.edge_output import model_line, print_changes, print_outcome
from host_tools.cli.options import ConfigArgument, JsonOption
from host_tools.cli.output import print_json


def command(config_path: ConfigArgument, as_json: JsonOption = False) -> None:
    """Return a running edge to the model, tuning and points that it had before the last push."""
    from host_tools.config import load_config
    from host_tools.deploy.rollback import roll_back

    status, comparison = roll_back(load_config(config_path))
    if as_json:
        print_json({**status, **comparison.as_dict()})
        return
    print_changes(comparison)
    print_outcome(status, as_json, "Rolled back.", model_line(status))
