from host_tools.cli.options import ConfigArgument, LockstepOption, SpeedOption
from host_tools.cli.output import progress, say


def command(
    config_path: ConfigArgument,
    speed: SpeedOption = 1,
    lockstep: LockstepOption = False,
) -> None:
    """Run the edge on this machine until Ctrl-C. Creates the key if it is missing."""
    from host_tools.config import load_config
    from host_tools.deploy.local import run_edge

    run_edge(load_config(config_path), say, speed, lockstep, progress)
