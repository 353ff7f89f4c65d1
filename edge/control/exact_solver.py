"""The default solver: the moves that fit the reference trajectories best within the limits, exactly."""

from edge.control.active_set import ActiveSet
from edge.control.arrays import Floats, cells, dot, np
from edge.control.basis import Basis
from edge.control.problem import Problem, Shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from edge.control.arrays import Array, Cells


class ExactSolver:
    """Changes variables so that the cost is a plain distance; then the answer is a nearest point."""

    def __init__(self, floats: Floats, shape: Shape, max_iterations: int) -> None:
        self._floats = floats
        self._gain = floats.zeros(shape.moves, shape.points)  # errors -> the unconstrained answer
        normals = floats.zeros(shape.limits, shape.moves)
        self._nearest = ActiveSet(floats, normals, shape.soft_limits, max_iterations)
        self.values = self._nearest.value_cells  # limits times moves, after `solve`

    def load(self, problem: Problem) -> None:
        # With A the weighted effects, T (A' A + penalty) T' = I and moves = T' x.
        moves, points = self._gain.shape
        basis = Basis(self._floats, points, moves)
        for move, penalty in enumerate(problem.penalty):
            effect = problem.effects[:, move] * problem.weights
            basis.add(move, penalty, basis.split(effect, 1.0, float(dot(effect, effect))) + penalty)
        self._gain[:] = basis.q * problem.weights
        self._nearest.normals[:] = _careful_dot(problem.limits, basis.t.T)
        self._nearest.load(problem.softness)

    def solve(self, errors: "Array", bounds: "Cells") -> str:
        """`bounds` is [-high | low]. Returns a status."""
        unconstrained = dot(self._nearest.normals, dot(self._gain, errors))
        return self._nearest.solve(cells(unconstrained), bounds, feasible=True)

    def active(self) -> list[int]:
        """The indices into `bounds` that hold the answer back, in order."""
        return sorted(self._nearest.active.values())


def _careful_dot(left: "Array", right: "Array") -> "Array":
    """A product that keeps its digits in single precision when large terms cancel, as they do for like MVs.

    The leading parts have so few bits that their product is exact.
    """
    left_lead, right_lead = _leading(left), _leading(right)
    return dot(left_lead, right_lead) + (dot(left_lead, right - right_lead) + dot(left - left_lead, right))


def _leading(matrix: "Array") -> "Array":
    shift = 16384.0 * np.max(abs(matrix))
    return (matrix + shift) - shift
