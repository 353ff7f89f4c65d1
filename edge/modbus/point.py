"""One value in a device's memory: where it is, how it is coded, and its latest reading."""

import struct
from binascii import unhexlify
from math import ceil, floor, isfinite

NAN = float("nan")
INFINITY = float("inf")
EPSILON = 2.0**-52 if 1.0 + 2.0**-52 > 1.0 else 2.0**-23  # of this platform's floats

# A reading's quality. The value is NaN unless it is GOOD.
GOOD = "good"
STALE = "stale"  # no sound reply in this cycle
REFUSED = "refused"  # the device answered with an exception
BAD_CODE = "bad_code"
NOT_FINITE = "not_finite"

BIT_TABLES = ("coil", "discrete")
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
# Each type's struct format, lowest raw value and highest raw value.
TYPES = {
    "int16": (">h", -0x8000, 0x7FFF),
    "uint16": (">H", 0, 0xFFFF),
    "int32": (">i", -0x80000000, 0x7FFFFFFF),
    "uint32": (">I", 0, 0xFFFFFFFF),
    "float32": (">f", -3.4e38, 3.4e38),
    "float64": (">d", -INFINITY, INFINITY),
}


class Point:
    """A register, a run of registers, a bit of a register, or a coil. value = raw * scale + offset.

    `spec` comes from `host_tools.config.wiring`. A ValueError says that it is unsound.
    """

    # Most points keep these, and then hold no copy.
    type, order, scale, offset = "uint16", "ABCD", 1.0, 0.0
    invert = written = False
    bit: "int | None" = None
    deadband: "float | None" = None
    bad: "tuple[bytes, ...]" = ()  # most significant byte first

    def __init__(self, spec: dict) -> None:
        self.device: str = spec["device"]
        self.table: str = spec["table"]
        self.address: int = spec["address"]
        for key in "type", "order", "scale", "offset", "invert", "written", "bit", "deadband":
            if key in spec:
                setattr(self, key, spec[key])
        if "bad" in spec:
            self.bad = tuple(unhexlify(code) for code in spec["bad"])
        self.is_read: bool = spec.get("read", not self.written)
        self.value = NAN
        self.quality = STALE
        if self.type not in TYPES or self.order not in ORDERS:
            raise ValueError("a point has an unknown type or order")
        self.size = struct.calcsize(TYPES[self.type][0]) // 2  # registers, or 1 for a coil
        self._check()

    def _check(self) -> None:
        if self.table not in BIT_TABLES + ("holding", "input") or (
            self.table in BIT_TABLES and self.size > 1
        ):
            raise ValueError("a point has an unknown table, or a type that its table cannot hold")
        if not isinstance(self.address, int) or not 0 <= self.address <= 0x10000 - self.size:
            raise ValueError("a point's address is out of range")
        if not (isfinite(self.scale) and self.scale and isfinite(self.offset)):
            raise ValueError("a point's scale or offset is unusable")
        if self.bit is not None and (self.bit not in range(16 * self.size) or "float" in self.type):
            raise ValueError("a point's bit is not in its register")
        if self.written and (self.table not in ("holding", "coil") or self.bit is not None):
            raise ValueError("only coils and whole holding registers can be written")

    @property
    def is_flag(self) -> bool:
        """Whether the value can only be 0 or 1."""
        return self.table in BIT_TABLES or self.bit is not None

    @property
    def resolution(self) -> float:
        """The smallest step of an integer register, in engineering units; 0 for a float."""
        return 0.0 if "float" in self.type else abs(self.scale)

    def decode(self, data: "bytes | memoryview") -> "tuple[float, str]":
        """The value and quality of the point's bytes as they travel. A coil is given as a word, 0 or 1."""
        coded = self._reorder(data)
        if coded in self.bad:
            return NAN, BAD_CODE
        raw = struct.unpack(TYPES[self.type][0], coded)[0]
        if self.bit is not None:
            raw = raw >> self.bit & 1
        if self.invert:
            raw = 0 if raw else 1
        value = raw * self.scale + self.offset
        return (value, GOOD) if isfinite(value) else (NAN, NOT_FINITE)

    def encode(self, value: float, low: float = -INFINITY, high: float = INFINITY) -> bytes:
        """The bytes of the value nearest to `value` that the register can hold within [low, high].

        A ValueError says that there is none, or that `value` is not finite or does not fit the register.
        """
        if not (isfinite(value) and low <= high):
            raise ValueError("the value or its bounds are not usable numbers")
        if self.table in BIT_TABLES:
            return b"\0\1" if bool(value) != self.invert else b"\0\0"
        code, lowest, highest = TYPES[self.type]
        raw = self._raw(min(max(value, low), high))
        if not (isfinite(raw) and lowest - 0.5 <= raw <= highest + 0.5):
            raise ValueError("the value does not fit the register")
        raw_low, raw_high = sorted((self._raw(low), self._raw(high)))
        if "float" in self.type:
            return self._reorder(_float_within(code, raw, raw_low, raw_high))
        # A bound such as 0.3 at scale 0.1 means 3, though the division gives 2.9999999999999996.
        slack = min(0.25, 1e-9 + 4 * EPSILON * (abs(raw) + abs(self.offset / self.scale)))
        first = ceil(raw_low - slack) if raw_low > lowest else int(lowest)
        last = floor(raw_high + slack) if raw_high < highest else int(highest)
        if first > last:
            raise ValueError("the register has no value within the bounds")
        return self._reorder(struct.pack(code, min(max(round(raw), first), last)))

    def _raw(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def _reorder(self, data: "bytes | memoryview") -> bytes:
        """Wire order to most significant byte first, or back: each order is its own inverse."""
        if self.order == "ABCD":
            return bytes(data)
        flip = 1 if self.order in ("BADC", "DCBA") else 0
        if self.order in ("CDAB", "DCBA"):
            flip |= len(data) - 2
        return bytes([data[index ^ flip] for index in range(len(data))])


def _float_within(code: str, raw: float, low: float, high: float) -> bytes:
    """Pack `raw`; where rounding to single precision would pass a bound, take the next float inward."""
    coded = struct.pack(code, raw)
    stored = struct.unpack(code, coded)[0]
    if low <= stored <= high:
        return coded
    pattern = struct.unpack(">I", coded)[0]
    coded = struct.pack(">I", pattern - 1 if abs(stored) > abs(raw) else pattern + 1)
    if not low <= struct.unpack(code, coded)[0] <= high:
        raise ValueError("the register has no value within the bounds")
    return coded
