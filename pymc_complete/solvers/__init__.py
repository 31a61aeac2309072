"""One small class for each algorithm: its options, and how it makes a pass."""

from pymc_complete._utils.checks import one_of
from pymc_complete.solvers.base import Solver
from pymc_complete.solvers.bayes import Bayes
from pymc_complete.solvers.fixed_rank.als import ALS
from pymc_complete.solvers.fixed_rank.ccd import CCD
from pymc_complete.solvers.fixed_rank.grouse import Grouse
from pymc_complete.solvers.fixed_rank.loreta import Loreta
from pymc_complete.solvers.fixed_rank.scaled_sgd import ScaledSGD
from pymc_complete.solvers.fixed_rank.sgd import SGD

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver for solver in (ScaledSGD, SGD, Grouse, Loreta, ALS, CCD, Bayes)
}

__all__ = ["ALS", "CCD", "SGD", "SOLVERS", "Bayes", "Grouse", "Loreta", "ScaledSGD", "Solver"]


def solver_class(solver: str | type[Solver]) -> type[Solver]:
    """The class that a name stands for."""
    if isinstance(solver, type) and issubclass(solver, Solver):
        return solver
    one_of("solver", solver, tuple(SOLVERS))
    return SOLVERS[solver]
