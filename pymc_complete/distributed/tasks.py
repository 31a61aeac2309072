"""Graphs of pure tasks, and the Dask client that they are handed to."""

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from operator import getitem
from typing import Any

import dask
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef
from distributed import Client, Future

_FAN_IN = 4


class Graph:
    """Tasks to be submitted at once. An argument may be a future, an earlier task, or a list of those.

    A task's `band` names the entries that it should run beside. That is a hint, which Dask may overrule.
    """

    def __init__(self, client: Client, homes: Sequence[str] = ()) -> None:
        self._client, self._homes, self._token = client, homes, uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._hints: dict[Any, list[str]] = {}
        self._inputs: list[Future] = []  # Dask forgets a result once its last future is gone.

    def add(self, function: Callable, *arguments: Any, band: int | None = None) -> TaskRef:
        key = self._key(function.__name__.strip("_"), band)
        self._tasks[key] = Task(key, function, *map(self._argument, arguments))
        return TaskRef(key)

    def data(self, value: Any, band: int | None = None) -> TaskRef:
        """The scheduler keeps the value, so it outlives any worker, as scattered data would not."""
        key = self._key("data", band)
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def items(self, result: TaskRef, count: int) -> list[TaskRef]:
        """The items of a task's result, so that each can move and spill by itself."""
        return [self.add(getitem, result, index) for index in range(count)]

    def item(self, result: TaskRef, index: int) -> Task:
        """An item as an argument, which spares the scheduler a task. It is for the same worker's use."""
        return Task(None, getitem, result, index)

    def reduce(self, combine: Callable, results: Sequence[TaskRef], *arguments: Any) -> TaskRef:
        """Combine a few neighbours at a time, in an order that no worker's speed changes."""
        while True:
            groups = (list(results[start : start + _FAN_IN]) for start in range(0, len(results), _FAN_IN))
            results = [self.add(combine, group, *arguments) for group in groups]
            if len(results) == 1:
                return results[0]

    def submit(self, wanted: Sequence[TaskRef]) -> list[Future]:
        hints = {"workers": partial(_hint, self._hints), "allow_other_workers": True} if self._hints else None
        layer = MaterializedLayer(self._tasks, annotations=hints)
        graph = HighLevelGraph({self._token: layer}, {self._token: set()})
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**62}):  # See `data`.
            return self._client.get(graph, [result.key for result in wanted], sync=False)

    def compute(self, wanted: Sequence[TaskRef]) -> list[Any]:
        return self._client.gather(self.submit(wanted))

    def _key(self, name: str, band: int | None) -> tuple[str, int]:
        key = f"{name}-{self._token}", len(self._tasks)
        if band is not None and self._homes:
            self._hints[key] = [self._homes[band % len(self._homes)]]
        return key

    def _argument(self, given: Any) -> Any:
        if isinstance(given, list):
            return List(*map(self._argument, given))
        if isinstance(given, Future):
            self._inputs.append(given)
            return TaskRef(given.key)
        return given


def _hint(hints: dict[Any, list[str]], key: Any) -> list[str] | None:
    return hints.get(key)


class Cluster:
    """A client's workers. `threads` is what each task asks of `thread_count` on its worker."""

    def __init__(self, client: Client, threads: int | None) -> None:
        self.client, self.threads = client, threads
        self._homes: list[str] = []

    def settle(self) -> None:
        """From now on, share the bands among the workers that there are."""
        self._homes = sorted(self.client.nthreads())

    def graph(self) -> Graph:
        return Graph(self.client, self._homes)

    def map(self, function: Callable, *by_band: Sequence[Any], shared: Sequence[Any] = ()) -> list[Future]:
        """A task for each band, given its item of each of `by_band`, and then all of `shared`."""
        graph = self.graph()
        bands = enumerate(zip(*by_band, strict=True))
        return graph.submit([graph.add(function, *items, *shared, band=band) for band, items in bands])

    def put(self, by_band: Sequence[Any]) -> list[Future]:
        graph = self.graph()
        return graph.submit([graph.data(value, band) for band, value in enumerate(by_band)])

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        return self.client.gather(list(futures))
