import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from host_tools.cli.options import ConfigArgument, JsonOption, ModelArgument
from host_tools.cli.output import print_json, print_table, progress, say
from host_tools.errors import InputError, Refused

if TYPE_CHECKING:
    from host_tools.tuning.ladder import Advice

LEGEND = """
Recovery: from a step disturbance on every CV to within 5 %.
Error: the area under that disturbance, per unit of it; Worst: the same under the stated model error.
Travel: MV movement per period, in % of span, for noise of 1 % of span on the readings."""


def command(
    config: ConfigArgument,
    model: ModelArgument,
    gain_error: Annotated[float, typer.Option(metavar="PERCENT", help="How far the gains may be off.")] = 20,
    dead_time_error: Annotated[
        float, typer.Option(metavar="PERCENT", help="How far the dead times may be off.")
    ] = 20,
    as_json: JsonOption = False,
) -> None:
    """Propose response times for a stated model error. Changes no file."""
    from host_tools import Model, load_config
    from host_tools.tuning.ladder import tune

    if 0 < gain_error < 1 or 0 < dead_time_error < 1:
        raise InputError("the errors are in percent: write 20 for a fifth, or 0 for none")
    with progress() as report:
        advice = tune(load_config(config), Model.load(model), gain_error / 100, dead_time_error / 100, report)
    error = f"gains {gain_error:g} % and dead times {dead_time_error:g} % off"
    if not as_json:
        _print(advice, error)
    if advice.proposed is None:
        raise Refused(
            f"no response time is robust with {error}; improve the model or control fewer setpoints",
            asdict(advice),
        )
    if as_json:
        print_json(asdict(advice))


def _print(advice: "Advice", error: str) -> None:
    from host_tools.files.quantities import format_duration

    def time(seconds: float) -> str:
        return format_duration(float(f"{seconds:.3g}")) if math.isfinite(seconds) else "never settles"

    rows = []
    for candidate in [*advice.candidates, advice.configured]:
        note = (
            "proposed" if candidate is advice.proposed else "as configured" * (candidate is advice.configured)
        )
        times = [
            *candidate.response_times.values(),
            candidate.recovery_time,
            candidate.error,
            candidate.worst_error,
        ]
        rows.append(
            [*map(time, times), float(f"{candidate.travel:.2g}"), "yes" if candidate.robust else "no", note]
        )
    print_table(
        [*advice.configured.response_times, "Recovery", "Error", "Worst", "Travel", "Robust", ""], rows
    )
    say(LEGEND)
    if advice.proposed:
        say(f"\nFor {error}, set in the configuration:\n\ncvs:")
        for name, seconds in advice.proposed.response_times.items():
            say(f"  {name}:\n    response_time: {format_duration(seconds)}")
