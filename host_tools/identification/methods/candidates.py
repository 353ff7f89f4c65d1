"""The methods by name, and which of them `auto` tries."""

from collections.abc import Sequence

import numpy as np

from host_tools.identification.methods.arx import arx
from host_tools.identification.methods.fir import fir
from host_tools.identification.methods.free_run import fir_oe, subspace_oe
from host_tools.identification.methods.low_order import fopdt, sopdt
from host_tools.identification.methods.mpssm import mpssm
from host_tools.identification.methods.n4sid import n4sid
from host_tools.identification.methods.projection import projection
from host_tools.identification.methods.subspace import subspace
from host_tools.identification.regression.problem import Estimate, Method, Problem

METHODS: dict[str, Method] = {
    method.__name__: method for method in (fopdt, sopdt, fir, arx, mpssm, subspace, projection)
}


def fit_candidates(
    problem: Problem, method: str, plain: bool, others: Sequence[np.ndarray]
) -> dict[str, Estimate]:
    """`plain` data is clean and suits a small model, which then needs few rivals. `others` are outputs."""
    if not any(problem.fir):  # the other methods start from the FIR responses
        method = "fopdt" if method == "fopdt" else "sopdt"
    if method != "auto":
        return {method: METHODS[method](problem)}
    methods: list[Method] = [sopdt, fir, subspace] if plain else [sopdt, fir, subspace, arx, mpssm]
    candidates = {each.__name__: each(problem) for each in methods}
    if not (plain or any(fact.integrating for fact in problem.known)):  # a level's free run wanders off
        candidates |= {each.__name__: each(problem) for each in (fir_oe, subspace_oe)}
        candidates["n4sid"] = n4sid(problem.unwhitened, others)
    return candidates
