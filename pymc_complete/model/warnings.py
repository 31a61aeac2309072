"""What a user should be told of a fit that has ended."""

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.model.state import State


def warn_of_outliers(state: State) -> None:
    posterior = state.posterior
    if posterior is None or posterior.bulk is None or posterior.outliers is None:
        return
    if count := len(values := posterior.outliers.values):
        worst = int(np.argmax(np.abs(values / 2 - posterior.bulk.centre / 2)))
        row = state.axes[0].name(posterior.outliers.positions()[worst])
        warn(
            f"set aside {count} wild value{'s' * (count > 1)}, such as {values[worst]:.6g} at "
            f"(row {row!r}, column {state.axes[1].name(posterior.outliers.indices[worst])!r}); "
            "model.outliers lists them, and the solver's option robust=False keeps them in the fit "
            "(--solver bayes:robust=false on the command line)"
        )
