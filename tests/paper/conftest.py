import pytest

from tests.datasets.support import isolated


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with isolated(monkeypatch, tmp_path) as server:
        yield server
