from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from host_tools.cli.arguments import PREPARED, REPORT, check_replaceable, check_targets
from host_tools.cli.log_options import PeriodOption, ReadLogs, with_log_options
from host_tools.cli.options import InputsOption, JsonOption, OutputsOption, ReportOption
from host_tools.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from host_tools.logs import Log
    from host_tools.logs.inspection import Hindrance, Summary


@with_log_options
def command(
    path: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV, text or xlsx file.")],
    inputs: InputsOption = None,
    outputs: OutputsOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write -i and -o here, as prepared for identification."),
    ] = None,
    period: PeriodOption = None,
    remove: Annotated[
        Literal["offset", "trend"] | None,
        typer.Option(metavar="offset|trend", help="Take this from each segment that --out writes."),
    ] = None,
    scale: Annotated[
        bool, typer.Option("--scale", help="Give each signal in --out a standard deviation of 1.")
    ] = False,
    report: ReportOption = None,
    as_json: JsonOption = False,
    *,
    read_logs: ReadLogs,
) -> None:
    """Show what a log holds, how it was read, and what would hinder identification."""
    from host_tools.logs import prepare
    from host_tools.logs.inspection import find_hindrances, summarise

    inputs, outputs = inputs or [], outputs or []
    check_targets([out, report], [path])
    check_replaceable(out, PREPARED)
    check_replaceable(report, REPORT)
    [log] = read_logs([path])
    names = [log.find(name) for name in inputs + outputs] or list(log.signals)
    hindrances = find_hindrances(log, inputs, outputs)
    notes = log.notes
    if outputs or out or period or remove or scale:
        dataset = prepare(log, inputs, outputs, period=period, remove=remove, scale=scale)
        notes = dataset.notes
        if out:
            dataset.save(out)
    kept = log.without_excluded()
    if report:
        from host_tools.reports.trends import write_trends

        write_trends(report, kept, names, hindrances, notes)
    summaries = {name: summarise(kept.signals[name]) for name in names}
    (_print_json if as_json else _print_text)(log, summaries, hindrances, notes)
    for written in (out, report):
        if written and not as_json:
            say(f"Wrote {written}.")


def _print_json(
    log: "Log", summaries: dict[str, "Summary"], hindrances: list["Hindrance"], notes: tuple[str, ...]
) -> None:
    print_json(
        {
            "rows": log.rows,
            "sample_time": log.sample_time,
            "duration": log.duration,
            "started": log.started.isoformat() if log.started else None,
            "excluded": log.excluded,
            "signals": {name: asdict(summary) for name, summary in summaries.items()},
            "hindrances": [asdict(hindrance) for hindrance in hindrances],
            "notes": notes,
        }
    )


def _print_text(
    log: "Log", summaries: dict[str, "Summary"], hindrances: list["Hindrance"], notes: tuple[str, ...]
) -> None:
    from host_tools.files.quantities import format_duration

    started = f" from {log.started:%Y-%m-%d %H:%M:%S}" if log.started else ""
    spacing, duration = format_duration(log.sample_time), format_duration(log.duration)
    say(f"{log.source}: {log.rows:,} rows, {spacing} apart, over {duration}{started}")
    for note in notes:
        say(f"  {note}")
    say()
    print_table(
        ("Signal", "Unit", "Good", "Bad", "Min", "Max", "Std", "Changes"),
        (
            (
                name,
                s.unit,
                s.good,
                f"{s.bad} ({s.bad_share:.1%})" if s.bad else 0,
                s.min,
                s.max,
                s.std,
                s.changes,
            )
            for name, s in summaries.items()
        ),
    )
    say(
        "\nWhat would hinder identification:"
        if hindrances
        else "\nFound nothing that would hinder identification."
    )
    for hindrance in hindrances:
        say(f"  {hindrance.message}")
