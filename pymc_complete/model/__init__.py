"""`fit`, with its options and its loop; the model that it returns, and all that a model can do."""

from pymc_complete.model.fitting import fit
from pymc_complete.model.result import Model, load

__all__ = ["Model", "fit", "load"]
