"""`fir`: least squares on the impulse response, under the problem's smooth, decaying prior."""

from host_tools.identification.regression.problem import Estimate, Problem


def fir(problem: Problem) -> Estimate:
    return Estimate(
        problem.fir,
        problem.prior,
        lambda fold: problem.sampled(problem.folds[fold].posterior(problem.prior)[0]),
    )
