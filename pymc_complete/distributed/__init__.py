"""Fit matrices that outgrow one machine, on `dask.distributed`."""

try:
    import dask.dataframe
    import dask.task_spec  # noqa: F401
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError('a distributed fit needs Dask: pip install "dask[dataframe,distributed]"') from error

from pymc_complete.distributed.fitting import fit

__all__ = ["fit"]
