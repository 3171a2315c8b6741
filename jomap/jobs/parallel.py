"""Spread a run over worker processes, each with one connection."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from math import ceil
from multiprocessing.connection import wait

from jomap.errors import JomapError
from jomap.jobs.batch import estimate_batch, summarise_batch
from jomap.jobs.request import Outcome, Request
from jomap.settings import Settings
from jomap.store.server.connection import Database

_DAYS_IN_BATCH = 25  # Progress is shown batch by batch.


def run_all(
    database: Database,
    ids: Sequence[str],
    request: Request,
    settings: Settings,
    jobs: int,
    on_summarised: Callable[[], None] = lambda: None,
) -> Iterator[Outcome]:
    """Every summary is made before any estimate, as in the DAG. `on_summarised` is called for each signal."""
    if min(jobs, len(ids)) == 1:
        summarise_batch(database, ids, request, settings, on_summarised=on_summarised)
        yield from estimate_batch(database, ids, request, settings)
        return
    pool = ProcessPoolExecutor(min(jobs, len(ids)), multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        batches = list(_shrinking_batches(ids, jobs, max(_DAYS_IN_BATCH // len(request.dates("UTC")), 1)))
        summarising = [pool.submit(summarise_batch, database, batch, request, settings, ids) for batch in batches]
        for summarised, batch in zip(summarising, batches, strict=True):
            summarised.result()
            for _ in batch:
                on_summarised()
        for future in as_completed([pool.submit(_run, database, batch, request, settings) for batch in batches]):
            yield from future.result()
    except BrokenProcessPool:
        raise JomapError("a worker process was killed. Run the command again to carry on where it stopped") from None
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _shrinking_batches(ids: Sequence[str], jobs: int, largest: int) -> Iterator[Sequence[str]]:
    """Large ones share a connection's set-up, and small ones at the end let the workers finish together."""
    while ids:
        size = min(ceil(len(ids) / (2 * jobs)), largest)
        yield ids[:size]
        ids = ids[size:]


def _run(database: Database, ids: Sequence[str], request: Request, settings: Settings) -> list[Outcome]:
    return list(estimate_batch(database, ids, request, settings))


def _end_with_parent() -> None:
    """A worker whose parent is killed would otherwise wait for work for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
