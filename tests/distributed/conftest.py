import multiprocessing
import os
import sys
from unittest import mock

import pytest

from pymc_complete.datasets import make_low_rank

pytest.importorskip("distributed")


@pytest.fixture(scope="package")
def forked_workers():
    """Workers fork from one process that has done their imports, which saves seconds on each."""
    import dask
    from distributed.utils import get_mp_context

    method = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": method}),
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),  # Wait for every restart.
        mock.patch.dict(os.environ),  # Dask sets OMP_NUM_THREADS in it.
    ):
        get_mp_context().set_forkserver_preload(["pymc_complete.distributed", "pyarrow.parquet"])
        yield


@pytest.fixture(scope="package")
def client(forked_workers):
    from tests.distributed.support import start_cluster

    with start_cluster(2) as client:
        yield client


@pytest.fixture
def no_back_ends(monkeypatch):
    """Even where they are installed, so that no test reaches a host."""
    from fsspec.registry import _registry

    for module in "s3fs", "gcsfs":
        monkeypatch.setitem(sys.modules, module, None)
    for protocol in "s3", "gs":
        monkeypatch.delitem(_registry, protocol, raising=False)


@pytest.fixture(scope="package")
def noisy():
    """Training and test entries."""
    return make_low_rank(120, 70, 3, oversampling=6, noise=0.1, n_test=500)
