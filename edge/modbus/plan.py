"""Groups one device's points into as few read requests as it allows."""

from edge.modbus.pdu import read_request
from edge.modbus.point import BIT_TABLES, NAN, Point


class Block:
    """The points that one request reads."""

    def __init__(self, points: "list[Point]") -> None:
        self.points = points
        self.table = points[0].table
        self.address = points[0].address
        self.count = max(point.address + point.size for point in points) - self.address
        self.request = read_request(self.table, self.address, self.count)
        self.misses = 0  # of an optional block: cycles in a row without a reading, though the device answered

    def cut(self, point: Point, data: memoryview) -> "bytes | memoryview":
        """A point's own bytes out of the reply's data."""
        place = point.address - self.address
        if self.table in BIT_TABLES:
            return b"\0\1" if data[place >> 3] >> (place & 7) & 1 else b"\0\0"
        return data[2 * place : 2 * (place + point.size)]

    def accept(self, data: memoryview) -> None:
        for point in self.points:
            point.value, point.quality = point.decode(self.cut(point, data))

    def spoil(self, quality: str) -> None:
        for point in self.points:
            point.value, point.quality = NAN, quality


def plan_reads(points: "list[Point]", max_gap: int, max_block: int) -> "list[Block]":
    """Merge points at most `max_gap` addresses apart, up to `max_block` a request, never splitting one."""
    groups: list[list[Point]] = []
    end = 0
    for point in sorted(points, key=lambda point: (point.table, point.address)):
        point_end = point.address + point.size
        first = groups[-1][0] if groups else None
        if (
            first
            and first.table == point.table
            and point.address <= end + max_gap
            and point_end - first.address <= max_block
        ):
            groups[-1].append(point)
            end = max(end, point_end)
        else:
            groups.append([point])
            end = point_end
    return [Block(group) for group in groups]
