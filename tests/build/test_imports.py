from host_tools.build.imports import trim_imports

BASE = b'LIMIT, NAME = 3, "x"\nSIZES = [1]\nclass Kind: pass\nclass Passed: pass\n'
USER = b"""from base import (
    LIMIT,
    NAME,
    SIZES,
    Kind,
    Passed,
)
def use(kind: Kind) -> Kind:
    return LIMIT, f"{NAME}", SIZES
"""


def test_constants_are_stated_and_names_in_annotations_go_with_every_line_in_its_place():
    sources = {"base.py": BASE, "user.py": USER, "other.py": b"from user import Passed\nPassed()\n"}
    trimmed = trim_imports(sources)

    first, *rest = trimmed["user.py"].split(b"\n")
    assert first == b"from base import SIZES, Passed; LIMIT = const(3); NAME = const('x')"
    assert rest == [b""] * 6 + USER.split(b"\n")[7:]
    assert trimmed | {"user.py": USER} == sources
