"""Where the chunks of a sweep run: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, Self

from ...model.errors import ToolError, check_range, require

_WORTH_A_POOL = 1.5
"""Seconds of work here before processes are started, which takes about as long."""


def _serve_parent() -> None:
    """Leave interrupts to the parent, and end with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class Workers:
    """`count` local processes, by default one for each core, or the cluster at `scheduler`.

    It is a context, which stops the processes or leaves the cluster at its end.

    Raises:
        ToolError: If Dask is missing, or no scheduler answers.
    """

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._count = (cores or 1) if count is None else count
        check_range("workers", self._count, 1, 4096)
        self._pool: Any = None
        self._client: Any = None
        self._began = time.monotonic()
        if scheduler:
            try:
                self._client = require("distributed", "dask").Client(scheduler, timeout=10)
            except OSError as error:
                raise ToolError(f"no Dask scheduler answers at {scheduler}") from error
            self._count = max(2, sum(self._client.nthreads().values()))
            self._pool = self._client.get_executor(pure=False)

    @property
    def backlog(self) -> int:
        """How many chunks to have under way."""
        return 2 * self._count if self._pool else 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start `function(*arguments)`. Until there is a pool, it runs here and now."""
        if not self._pool and self._count > 1 and time.monotonic() > self._began + _WORTH_A_POOL:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._count, context, _serve_parent)
        if self._pool:
            return self._pool.submit(function, *arguments)
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
        elif self._pool:
            self._pool.shutdown(cancel_futures=True)
