"""Fetch one small file from the first of several addresses that serves it intact."""

import queue
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime

import requests
from tqdm import tqdm

_CHUNK_BYTES = 1 << 13
_MOST_BYTES = 1 << 26
_FIRST_PAUSE = 0.5  # Seconds before the first retry; it doubles each round.
_LONGEST_WAIT = 60.0
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


def fetch(
    urls: Sequence[str], check: Callable[[bytes], object], *, timeout: float, retries: int, progress: bool
) -> bytes:
    """Return the first body for which `check` raises no ValueError.

    Every address is tried before any is tried again, and only faults that may pass are retried.
    An address that names a time in Retry-After is left alone until then, or given up if that is far off.
    If all fail, the ConnectionError says what happened at each.
    """
    faults: dict[str, str] = {}
    pending = dict.fromkeys(urls, 0.0)  # Each with the earliest time for its next turn.
    for attempt in range(retries + 1):
        if attempt and pending:
            time.sleep(_FIRST_PAUSE * 2 ** (attempt - 1))
        for url in sorted(pending, key=pending.__getitem__):
            if (wait := pending[url] - time.monotonic()) > 0:
                time.sleep(wait)
            try:
                body = _body(url, timeout, progress)
                check(body)
                return body
            except (OSError, ValueError) as error:
                faults[url], may_pass = _diagnose(error, timeout)
                if (wait := _retry_after(error)) > 0:
                    pending[url] = time.monotonic() + wait
                    faults[url] += f", and asked to wait {wait:.0f} s"
                if not may_pass or wait > _LONGEST_WAIT:
                    del pending[url]
    raise ConnectionError("\n".join(_without_login(f"  {url}: {fault}") for url, fault in faults.items()))


def _retry_after(error: Exception) -> float:
    """The seconds that the server asked for, as a number or as a date."""
    response = error.response if isinstance(error, requests.HTTPError) else None
    asked = "" if response is None else response.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        return float(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time.time()
    return 0.0


def _without_login(text: str) -> str:
    return re.sub(r"(?<=://)\S+@", "***@", text)


def _diagnose(error: Exception, timeout: float) -> tuple[str, bool]:
    """Say what went wrong, and whether another try could go better."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return f"HTTP {status}", status in _PASSING_STATUSES
    if isinstance(error, requests.Timeout | TimeoutError):
        return f"stalled for {timeout:g} s", True
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut short", True
    if isinstance(error, requests.ConnectionError):
        cause = error.args[0]  # What urllib3 raised. The context of `error` itself may be the caller's.
        while getattr(cause, "__context__", None) is not None:
            cause = cause.__context__
        return f"no connection ({cause})", True
    return str(error), False


def _body(url: str, timeout: float, progress: bool) -> bytes:
    body = bytearray()
    name = url.rpartition("/")[2]
    with tqdm(desc=name, unit="B", unit_scale=True, leave=False, disable=None if progress else True) as bar:
        for chunk, bar.total in _chunks(url, timeout):
            body += chunk
            bar.update(len(chunk))
            if len(body) > _MOST_BYTES:
                raise ValueError(f"it sent more than {_MOST_BYTES} bytes")
    return bytes(body)


def _chunks(url: str, timeout: float) -> Iterator[tuple[bytes, int | None]]:
    """Yield each chunk with the announced total, waiting at most `timeout` for any one.

    The time-out of requests bounds each socket call, but not a name look-up, a host with many
    addresses or a server that drips bytes. So a thread reads, and can be left behind.
    """
    arrivals: queue.SimpleQueue[tuple[bytes, int | None] | Exception | None] = queue.SimpleQueue()
    abandoned = threading.Event()

    def read() -> None:
        try:
            with requests.get(url, stream=True, timeout=2 * timeout) as response:
                response.raise_for_status()
                length = response.headers.get("Content-Length", "")
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if abandoned.is_set():
                        return
                    arrivals.put((chunk, int(length) if length.isdecimal() else None))
            arrivals.put(None)
        except Exception as error:
            arrivals.put(error)

    threading.Thread(target=read, daemon=True).start()
    try:
        while (arrival := arrivals.get(timeout=timeout)) is not None:
            if isinstance(arrival, Exception):
                raise arrival
            yield arrival
    except queue.Empty:
        raise TimeoutError from None
    finally:
        abandoned.set()
