"""What a server asks of a download, and what a failure shows."""

from types import SimpleNamespace

import pytest

from pymc_complete.datasets import download
from tests.datasets.support import isolated


@pytest.fixture
def server(monkeypatch, tmp_path):
    """It notes the download's pauses, which take no time."""
    with isolated(monkeypatch, tmp_path, b"content") as server:
        server.pauses = []
        monkeypatch.setattr(
            download, "time", SimpleNamespace(**vars(download.time) | {"sleep": server.pauses.append})
        )
        yield server


def fetch(server, *manners, login=""):
    urls = [f"http://{login}127.0.0.1:{server.server_port}/{manner}/file" for manner in manners]
    return download.fetch(urls, len, timeout=5, retries=1, progress=False)


@pytest.mark.parametrize("manner", ["busy-30", "busy-30-dated"])
def test_retry_after_is_honoured(server, manner):
    assert fetch(server, manner) == b"content"
    assert 20 < max(server.pauses) <= 30


def test_an_address_that_is_free_goes_before_one_that_asked_to_wait(server):
    assert fetch(server, "busy-30", "flaky") == b"content"
    assert server.requests["busy-30"] == 1 and max(server.pauses) < 1


def test_a_long_wait_is_given_up_and_a_login_is_not_shown(server):
    with pytest.raises(ConnectionError, match=r"//\*\*\*@127.*HTTP 429, and asked to wait 3600 s") as caught:
        fetch(server, "busy-3600", login="ann:secret@")
    assert "secret" not in str(caught.value) and not server.pauses
