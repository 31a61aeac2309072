"""Fast low-rank matrix completion. Start with `fit` or `complete`."""

from typing import TYPE_CHECKING, Any

from pymc_complete import _moved
from pymc_complete._utils.warn import DataWarning
from pymc_complete.data.entries import Entries
from pymc_complete.impute.pca import pca
from pymc_complete.impute.plot import plot_fill
from pymc_complete.impute.pooling import pool
from pymc_complete.impute.tables import complete
from pymc_complete.model.fitting import fit
from pymc_complete.model.result import Model, load
from pymc_complete.solvers import ALS, CCD, SGD, Bayes, Grouse, Loreta, ScaledSGD

if TYPE_CHECKING:
    from pymc_complete.impute.imputer import LowRankImputer as LowRankImputer

__version__ = "0.1.0"

__all__ = [
    "ALS",
    "CCD",
    "SGD",
    "Bayes",
    "DataWarning",
    "Entries",
    "Grouse",
    "Loreta",
    "Model",
    "ScaledSGD",
    "complete",
    "fit",
    "load",
    "pca",
    "plot_fill",
    "pool",
]


def __getattr__(name: str) -> Any:
    if name == "LowRankImputer":  # It needs scikit-learn, which is optional and slow to import.
        from pymc_complete.impute.imputer import LowRankImputer

        return LowRankImputer
    return _moved.old_attribute(__name__, name)
