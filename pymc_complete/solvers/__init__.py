"""One small class for each algorithm: its options, and how it makes a pass."""

from pymc_complete.solvers.als import ALS
from pymc_complete.solvers.base import Solver
from pymc_complete.solvers.bayes import Bayes
from pymc_complete.solvers.ccd import CCD
from pymc_complete.solvers.grouse import Grouse
from pymc_complete.solvers.loreta import Loreta
from pymc_complete.solvers.scaled_sgd import ScaledSGD
from pymc_complete.solvers.sgd import SGD

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver for solver in (ScaledSGD, SGD, Grouse, Loreta, ALS, CCD, Bayes)
}

__all__ = ["ALS", "CCD", "SGD", "SOLVERS", "Bayes", "Grouse", "Loreta", "ScaledSGD", "Solver"]
