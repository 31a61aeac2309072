"""The options of a call that fills a table."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pymc_complete._utils.checks import one_of
from pymc_complete._utils.warn import warn
from pymc_complete.model.fitting import fit
from pymc_complete.model.options import FitOptions
from pymc_complete.solvers import SOLVERS, Solver, solver_class

_DATA = ("X", "row_features", "col_features", "weights")
_DEFAULTS = {
    name: one.default for name, one in inspect.signature(fit).parameters.items() if name not in _DATA
}
_SHARED_OPTIONS = {"solver", "random_state", "n_threads", "progress"}  # The others are the low-rank model's.


class Uses(NamedTuple):
    """What a table's model is wanted for."""

    fills: bool = True
    draws: bool = False
    new_rows: bool = False
    errors: bool = False  # On hidden cells.


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to fit a table. Columns are given by place in its array."""

    standardize: bool = True
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # Of `fit`, and the solver may be "auto".

    def __post_init__(self) -> None:
        if "weights" in self.options:
            raise TypeError(
                "a table is filled without weights; for those, use fit(X, weights=...) and predict"
            )
        if unknown := sorted(self.options.keys() - _DEFAULTS.keys()):
            raise TypeError(f"there is no option {unknown[0]!r}; those of fit are {', '.join(_DEFAULTS)}")

    @property
    def _low_rank_options(self) -> list[str]:
        """The given ones that only the low-rank model has."""
        own = {name: value for name, value in self.options.items() if name not in _SHARED_OPTIONS}
        given = [
            name
            for name, value in own.items()
            if not (value is None or (np.isscalar(value) and value == _DEFAULTS[name]))
        ]
        return given + ["standardize"] * (not self.standardize)

    @property
    def is_auto(self) -> bool:
        """Whether nothing asks for the low-rank model alone."""
        return self.options.get("solver", "auto") == "auto" and not self._low_rank_options

    def warn_if_not_averaged(self) -> None:
        """A `rank` asks for a low-rank model in so many words."""
        given = self._low_rank_options
        if self.options.get("solver", "auto") == "auto" and given and "rank" not in given:
            warn(
                f"{given[0]} is an option of the low-rank model, which so fills the table alone, and not "
                'in the usual average of several; leave the option out, or say solver="bayes"'
            )

    @property
    def solver(self) -> Solver:
        """Of the low-rank model."""
        if isinstance(solver := self.options.get("solver", "auto"), Solver):
            return solver._for_tables()
        if not isinstance(solver, type):
            one_of("solver", solver, ("auto", *SOLVERS))
        return solver_class("bayes" if solver == "auto" else solver)()._for_tables()

    def check_draws(self) -> None:
        if not self.solver._gives_std:
            raise ValueError(
                f'the solver "{self.solver.name}" has no uncertainty to draw from; "auto" and "bayes" do'
            )

    def check_time(self) -> None:
        if not self.solver._gives_std:
            raise ValueError(
                f'the solver "{self.solver.name}" cannot be weighed against models of time; '
                '"auto" and "bayes" can'
            )

    def checked(self) -> FitOptions:
        given: dict[str, Any] = _DEFAULTS | dict(self.options) | {"solver": self.solver}
        return FitOptions.checked(**{name: value for name, value in given.items() if name != "init"})
