"""Returns an edge to its earlier bundle, and finds what that changed."""

from host_tools.config import Config
from host_tools.deploy.changes import Comparison, compare, read_in_force
from host_tools.deploy.client import EdgeClient
from host_tools.deploy.status import Status


def roll_back(config: Config) -> tuple[Status, Comparison]:
    edge = EdgeClient(config)
    before = read_in_force(edge)  # now, since the edge discards it
    status = edge.rollback()
    return status, compare(config, before, before if isinstance(before, str) else read_in_force(edge))
