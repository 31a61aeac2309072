"""`complete`: fill the gaps in a table."""

from typing import Any

import numpy as np

from pymc_complete._utils.checks import whole_number
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.job import Job
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.training import fit_table_model
from pymc_complete.kernels.builds import thread_count
from pymc_complete.model.result import Model
from pymc_complete.solvers import Solver


def complete(
    table: Any,
    *,
    solver: str | Solver = "auto",
    categories: bool = False,
    bounds: Any = None,
    below: Any = None,
    above: Any = None,
    time: Any = "auto",
    by: Any = None,
    draws: int | None = None,
    return_std: bool = False,
    standardize: bool = True,
    **options: Any,
) -> Any:
    """Return a copy of an array, or a table of pandas, polars, Arrow or xarray, with its gaps filled.

    Type, shape, labels and known cells stay as they are. Integer or boolean columns with gaps come back as
    floats. Columns that are not numbers are passed through, and their gaps stay, with a warning, unless
    they are filled as `categories`.

    Parameters
    ----------
    solver
        "auto" averages Gaussian mixtures and a low-rank model, by their errors on cells that it hides.
        Any solver of `fit` gives that low-rank model alone.
    categories
        Also fill text, categorical and boolean columns, each gap with its likeliest value, and let them
        inform the numbers. Ids and free text are left alone, but ids that recur get random effects.
    bounds
        `{column: (low, high)}` by label or position, or one pair for all columns. None is no limit.
        Other columns get no negative fill if they hold no negative value, and none above 1 if they hold
        only 0 and 1.
    below, above
        The gaps lie below, or above, a limit: one number, `{column: limit}`, or a table with a limit for
        each cell and NaN for none. "auto" in place of a number learns how low, or high, values go missing.
    time
        The column, or level of the index, that holds each row's time: dates or numbers. "auto" takes a time
        index or the one column of dates, if there is one. True takes the rows as in order and evenly spaced,
        and False as independent. Fills look ahead in time too, so they are no forecasts.
    by
        The column, or a list of them, that tells the series of a long table apart. By default, one that makes
        the times unique.
    draws
        Return a list of so many tables, each with random values in the gaps, for multiple imputation.
        Grades, counts and whole numbers get only values that their column could hold.
    return_std
        Also return a table of the filled cells' standard deviations: 0 at known cells, NaN at categories.
    standardize
        Fit each column in units of its own standard deviation, about its own mean. For the paper's
        solvers without `biases`, columns are only scaled, which keeps the table's rank. False fits the
        low-rank model alone, to the values as they are.
    **options
        As for `fit`. `random_state`, `n_threads` and `progress` serve every solver. Any other, such as
        `rank`, is the low-rank model's, and makes "auto" mean "bayes", with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc_complete as mc
    >>> table = np.outer(np.arange(1.0, 21.0), [1, 2, 3])
    >>> table[4, 2] = np.nan
    >>> mc.complete(table)[4].round(1).tolist()
    [5.0, 10.0, 15.0]
    """
    job = Job(
        table,
        solver=solver,
        categories=categories,
        bounds=bounds,
        below=below,
        above=above,
        time=time,
        by=by,
        standardize=standardize,
        **options,
    )
    if draws is not None:
        draws = whole_number("draws", draws, 1)
        if return_std:
            raise ValueError(
                "draws and return_std do not go together: the draws' own spread is the uncertainty"
            )
    job.fit(Uses(fills=not draws, draws=bool(draws)))
    job.schema.warn_of_gaps_left(job.table)
    if draws:
        return [job.written(one) for one in job.draws(draws)]
    filled, stds = job.fill(return_std)
    return (
        job.written(filled) if stds is None else (job.written(filled), job.schema.write_stds(job.table, stds))
    )


def fit_table(
    array: np.ndarray, standardize: bool, options: dict[str, Any], labels: Any = None
) -> tuple[ColumnScaler, Model | None]:
    """The low-rank model alone. It is of the scaled columns that vary, and None if there are none."""
    settings = TableOptions(standardize=standardize, options={"solver": "bayes"} | options)
    about = Description.of_numbers(array.shape[1], labels)
    model = fit_table_model(Observed.of(array), settings, settings.checked(), about).model
    return model.scaler, model.low_rank


def fill(
    array: np.ndarray, scaler: ColumnScaler, model: Model | None, return_std: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """A filled copy of `array`, whose rows are those of a model from `fit_table`; and standard deviations."""
    return TableModel.of_low_rank(scaler, model).fill(
        Observed.of(array), thread_count(None), with_std=return_std, fitted=True
    )
