"""What `idcom validate` adds to the verdict: the tuning as it is and, with no style, what one would gain."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from host_tools.config import Config
from host_tools.design import design_controller
from host_tools.design.controller import Progress
from host_tools.design.styles.assessment import Assessment
from host_tools.model import Model
from host_tools.tuning.keys import left_to_style, overruling_keys
from host_tools.tuning.settings import Settings, settings_of


@dataclass(frozen=True)
class Summary:
    """What could not be worked out is None."""

    settings: Settings | None = None
    assessment: Assessment | None = None
    with_style: Assessment | None = None  # with `style: normal`, for a configuration that has no style
    taken_out: tuple[str, ...] = ()  # the stated keys that `with_style` is without

    def as_dict(self) -> dict[str, Any]:
        now = asdict(self.assessment) if self.assessment else {}
        offer = {"style": "normal", "without": self.taken_out}
        return {
            "tuning": self.settings and asdict(self.settings) | now,
            "with_style": self.with_style and offer | asdict(self.with_style),
        }


def summarise(config: Config, model: Model, progress: Progress | None = None) -> Summary:
    """Never raises: this is advice, and the verdict on a running plant's model must not hang on it."""
    settings = assessment = with_style = None
    with suppress(Exception):
        design = design_controller(config, model, progress)
        settings = settings_of(config, design)
        assessment = design.assess(config, model)
        if assessment and not config.tuning.style:
            styled = left_to_style(config, "normal")
            with_style = design_controller(styled, model, progress).assess(styled, model)
    return Summary(settings, assessment, with_style, tuple(overruling_keys(config)))
