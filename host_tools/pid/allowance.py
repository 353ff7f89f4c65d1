"""What a tuning must allow for beyond the model's own figures, and when there can be none."""

from dataclasses import dataclass

from host_tools.config import Config
from host_tools.model import Model
from host_tools.pid.signals import in_model

GRADE_C_GAIN = 1.5  # how much larger a gain graded C may be, where the model has no interval for it


@dataclass(frozen=True)
class Allowance:
    """Times are in seconds, and 0 where they are not known."""

    data_period: float = 0.0  # of the logs that the model came from
    scan: float = 0.0  # the controller's
    gain_factor: float = 1.0  # the settings are those for a gain this many times the model's
    scan_is_known: bool = False

    @property
    def dead_time(self) -> float:
        """Samples place a dead time only to half their period, and a held output is half a scan late."""
        return (self.data_period + self.scan) / 2

    @property
    def shortest_response(self) -> float:
        """The data shows nothing that is faster than its period, and the loop acts only once a scan."""
        return max(self.data_period, self.scan)


def allowance_for(model: Model, config: Config | None, output: str, input: str) -> Allowance:
    """With no configuration, the controller is taken to scan as seldom as the data was logged."""
    period = max((source.period for source in model.record.sources), default=0.0) if model.record else 0.0
    factor = 1.0
    if grade_of(model, output, input) == "C":
        interval, gain = model.gain_interval(output, input), model.pairs[output, input].gain
        factor = max(end / gain for end in interval) if interval else GRADE_C_GAIN
    return Allowance(period, config.period if config else period, factor, config is not None)


def grade_of(model: Model, output: str, input: str) -> str | None:
    row = model.record.outputs.get(output) if model.record else None
    return row.pairs[input].grade if row and input in row.pairs else None


def objection_to(model: Model, config: Config | None, output: str, input: str) -> str | None:
    """Why no settings can be given for this pair, with the remedy."""
    stated = in_model(config.cvs, model.outputs)[output].integrating if config else None
    if stated is not None and stated != model.pairs[output, input].integrating:
        return (
            f"the configuration says that {output} {'ramps' if stated else 'settles'}, and in the model it "
            "does not. Identify it again with --config, or correct whichever is wrong"
        )
    if grade_of(model, output, input) == "D":
        return f"the pair is graded D. Test {input} for longer or with larger moves"
    interval = model.gain_interval(output, input)
    if interval and interval[0] <= 0 <= interval[1]:
        return f"the sign of its gain is not known. Test {input} for longer or with larger moves"
    return None
