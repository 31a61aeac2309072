"""Fast low-rank matrix completion. Start with `fit` or `complete`."""

from typing import TYPE_CHECKING, Any

from pymc_complete.entries import Entries
from pymc_complete.fitting import fit
from pymc_complete.model import Model, load
from pymc_complete.solvers import ALS, CCD, SGD, Bayes, Grouse, Loreta, ScaledSGD
from pymc_complete.summary import DataWarning
from pymc_complete.tables import complete

if TYPE_CHECKING:
    from pymc_complete.imputer import LowRankImputer as LowRankImputer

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
]


def __getattr__(name: str) -> Any:
    if name == "LowRankImputer":  # It needs scikit-learn, which is optional and slow to import.
        from pymc_complete.imputer import LowRankImputer

        return LowRankImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
