"""Small workbooks in Jester's layout, and a loopback server that misbehaves on request."""

import io
import os
import threading
import time
import zipfile
from collections import Counter
from contextlib import contextmanager, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import openpyxl
import pytest

REAL_DATA = os.environ.get("PYMC_COMPLETE_DATA", "")


def real_archive(part=1):
    file = Path(REAL_DATA) / f"jester_dataset_1_{part}.zip"
    if not (REAL_DATA and file.is_file()):
        pytest.skip("PYMC_COMPLETE_DATA does not hold the Jester archives")
    return file


def made_up_ratings(n_users=30, seed=0):
    rng = np.random.default_rng(seed)
    ratings = rng.uniform(-10, 10, (n_users, 100)).round(2)
    ratings[rng.random(ratings.shape) < 0.3] = np.nan
    ratings[0, :3] = 0, -10, 10
    return ratings


def jester_rows(ratings):
    return [[int(np.isfinite(row).sum()), *np.nan_to_num(row, nan=99).tolist()] for row in ratings]


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


class _Handler(BaseHTTPRequestHandler):
    """Behaves as the first folder in the path says."""

    def do_GET(self):
        server, manner = self.server, self.path.split("/")[1]
        server.requests[manner] += 1
        if manner == "missing":
            return self.send_error(404)
        if manner == "flaky" and server.requests[manner] == 1:
            return self.send_error(503)
        if manner.startswith("busy-") and server.requests[manner] == 1:
            self.send_response(429)
            seconds = int(manner.split("-")[1])
            date = formatdate(time.time() + seconds, usegmt=True)
            self.send_header("Retry-After", date if manner.endswith("dated") else str(seconds))
            return self.end_headers()
        if manner == "hangs-up":
            return
        if manner == "silent":
            return server.closing.wait()
        half = server.content[: len(server.content) // 2]
        body = {
            "html": b"\n<!DOCTYPE html><title>Sign in</title>",
            "other": zipped({"jester-data-1.xls": b"another workbook"}),
            "half": half,
        }.get(manner, server.content)
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(ConnectionError):
            while manner == "drips" and not server.closing.wait(0.05):
                self.wfile.write(b"P")
            self.wfile.write(half if manner in ("truncates", "stalls") else body)
        if manner == "stalls":
            server.closing.wait()

    def log_message(self, *args):
        pass


@contextmanager
def isolated(monkeypatch, folder, content=b""):
    """Hide all data on disk and send every download to a server here, which at first has no file."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.content, server.requests, server.closing = content, Counter(), threading.Event()
        server.cache = folder / "cache" / "pymc_complete"
        server.behave = lambda *manners: monkeypatch.setenv(
            "PYMC_COMPLETE_MIRROR", " ".join(f"http://127.0.0.1:{server.server_port}/{m}/" for m in manners)
        )
        server.behave("missing")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
        monkeypatch.delenv("PYMC_COMPLETE_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
