"""What the engineer knows about a pair before the data is seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from host_tools.errors import InputError
from host_tools.files.document import Document
from host_tools.files.names import find_name, match_name, suggest
from host_tools.files.quantities import Switch, format_duration, parse_duration
from host_tools.identification.preparation.experiment import Experiment

WORDS: dict[str, dict[str, Any]] = {
    "zero": {"zero": True},
    "positive": {"zero": False, "sign": 1},
    "negative": {"zero": False, "sign": -1},
    "integrating": {"zero": False, "integrating": True},
    "settling": {"integrating": False},
}


@dataclass(frozen=True)
class Known:
    zero: bool | None = None  # False: known to respond
    sign: int = 0  # of the gain; 0 if unknown
    dead_time: float | None = None
    integrating: bool | None = None
    same_row: bool = False  # the output may answer within the row of the move: a dead time down to -1 row

    def earliest(self, period: float) -> float:
        """The shortest dead time that a fit may give."""
        return -period * self.same_row if self.dead_time is None else self.dead_time

    @property
    def words(self) -> tuple[str, ...]:
        said = [word for word, keys in WORDS.items() if replace(self, **keys) == self]
        if self.dead_time is not None:
            said.append(f"dead_time={format_duration(self.dead_time)}")
        return tuple(said)


def read_facts(
    texts: Iterable[str], levels: object, inputs: Sequence[str], outputs: Sequence[str]
) -> dict[str, list[Known]]:
    """Per output, what is known of each input, from texts such as `top:steam:negative`.

    `levels` says of some outputs whether they integrate. A fact about one pair wins over that.
    """
    pairs = {f"{output}:{name}": (output, column) for output in outputs for column, name in enumerate(inputs)}
    facts = {output: [Known()] * len(inputs) for output in outputs}
    for text in texts:
        wanted, _, word = text.rpartition(":")
        if not (pair := match_name(wanted, pairs)):
            raise InputError(f"--known {text}: write OUTPUT:INPUT:FACT. {suggest(wanted or text, pairs)}")
        output, column = pairs[pair]
        old = facts[output][column]
        facts[output][column] = new = replace(old, **_read_fact(word.strip().lower(), text))
        if not set(old.words) <= set(new.words) or (new.zero and len(new.words) > 1):
            raise InputError(f"--known {text}: this contradicts `{', '.join(old.words)}`. Leave one out.")
    for name, level in Document("integrating", levels or {}).validate(dict[str, Switch]).items():
        output = find_name(name, outputs, "output")
        facts[output] = as_level(facts[output], level)
    return facts


def as_level(known: Sequence[Known], level: bool) -> list[Known]:
    """With every pair that is still open integrating, or settling."""
    return [
        replace(fact, integrating=level) if fact.integrating is None and not fact.zero else fact
        for fact in known
    ]


def check_facts(experiment: Experiment, facts: dict[str, list[Known]]) -> None:
    horizon = max(len(part.y) * data.period for data in experiment.datasets for part in data.segments)
    for name, scale in zip(experiment.outputs, experiment.output_scales, strict=True):
        if not scale:
            raise InputError(f"{experiment.source}: {name} never moves. Check the tag, or leave it out.")
        if any((fact.dead_time or 0.0) > horizon / 2 for fact in facts[name]):
            raise InputError(
                f"--known: a dead time of {name} is over half the log's {format_duration(horizon)}. "
                "Check its unit, or test for longer."
            )


def _read_fact(word: str, text: str) -> dict[str, Any]:
    if word in WORDS:
        return WORDS[word]
    key, _, value = word.partition("=")
    if key.strip() != "dead_time":
        raise InputError(f"--known {text}: that is not a fact. {suggest(word, [*WORDS, 'dead_time=30s'])}")
    try:
        seconds = parse_duration(value)
    except InputError as error:
        raise InputError(f"--known {text}: {error}.") from None
    if seconds < 0:
        raise InputError(f"--known {text}: a dead time is not negative.")
    return {"dead_time": seconds}
