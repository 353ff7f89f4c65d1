import traceback

import pytest

from host_tools.build.shortening import shorten, with_words_shared

BASE = b'''"""Uses LIMIT."""
LIMIT, SHARED = 3, 4
STEP = 2
NAMED = 5


class Counter:
    CARRIED = ("_count",)

    def __init__(self, first_count, by_keyword=0):
        self._count = first_count + by_keyword
        self._seen_elsewhere = SHARED

    def _advance(self):
        self._count += STEP
        return f"{self._count} {NAMED}", "NAMED"

    def _hook(self):
        return "base"

    def run(self):
        return self._advance(), self._hook(), getattr(self, self.CARRIED[0])

    def fail(self, n=0, b=b"\\n"):
        assert b == bytes([10])
        return 1 / 0
'''
USER = b"""from base import SHARED, Counter


class Child(Counter):
    def _hook(self):
        self._own = 100
        return self._seen_elsewhere + SHARED


def use():
    return Child(1, by_keyword=10).run()
"""


def load(sources):
    """CPython stands in for the board, with a `const` that does nothing."""
    exec(sources["base.py"], base := {"const": lambda value: value})
    exec(
        sources["user.py"].partition(b"\n")[2], user := {"SHARED": base["SHARED"], "Counter": base["Counter"]}
    )
    return user


def test_the_code_does_the_same_with_fewer_names_and_on_the_same_lines():
    sources = {"base.py": BASE, "user.py": USER}
    short = shorten(sources)

    assert load(short)["use"]() == load(sources)["use"]() == (("13 5", "NAMED"), 8, 13)
    assert not any(name in short["base.py"] for name in (b"_count", b"_advance", b"STEP"))
    with pytest.raises(ZeroDivisionError) as raised:
        load(short)["Counter"](0).fail()
    last = traceback.extract_tb(raised.tb)[-1]
    assert (last.name, last.lineno) == ("fail", 26)


def test_long_words_are_named_first_without_being_evaluated():
    source = b'"""About."""\nKEYS = "response_time", "low", "not one word at all"\n'
    shared = with_words_shared(source)
    assert shared == b"0 and (response_time); " + source
    exec(shared, {})
