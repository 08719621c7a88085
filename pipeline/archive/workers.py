"""Where cycles run: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.version import VERSION
from ..run import CORES, REGIONAL_PX, Monitor, Run
from .cycles import Cycle, Outcome, Status, process_cycle

_MOST_LOCAL_CYCLES = 4  # at once; each holds its inputs' caches
_CLUSTER_QUEUE = 1000
_CONNECT_S = 10
_NO_WORKER_S = 120


class _Workers(NamedTuple):
    submit: Callable[[Cycle], Future[Outcome]]
    queue_length: int
    check: Callable[[], None] = lambda: None  # raises if waiting is pointless


class _Stop(Monitor):
    is_set = False

    def is_cancelled(self) -> bool:
        return self.is_set


def process_cycles(
    run: Run, cycles: Sequence[Cycle], scheduler: str
) -> Iterator[tuple[Cycle, Outcome]]:
    """Yield each cycle with its outcome, as they finish."""
    waiting = iter(cycles)
    pending: dict[Future[Outcome], Cycle] = {}
    # A cycle that holds two large frames needs more memory, so fewer run at once.
    earlier = [cycle.files["PREVIOUS"] for cycle in cycles if "PREVIOUS" in cycle.files]
    cores_each = 2 if any(frame.size_px > REGIONAL_PX for frame in earlier) else 1
    with _cluster(scheduler) if scheduler else _local(cores_each) as workers:
        while True:
            try:
                for cycle in islice(waiting, workers.queue_length - len(pending)):
                    pending[workers.submit(cycle)] = cycle
            except Exception:
                workers.check()
                raise
            if not pending:
                return
            finished, _ = wait(pending, 0.2, FIRST_COMPLETED)
            for future in finished:
                try:
                    outcome = future.result()
                except Exception as error:  # one cycle's fault must not end a run of days
                    workers.check()
                    outcome = Outcome(Status.FAILED, tr("It failed: {reason}", reason=error))
                yield pending.pop(future), outcome
            run.tick()
            if not finished:
                workers.check()


@contextmanager
def _local(cores_each: int) -> Iterator[_Workers]:
    at_once = min(max(CORES // cores_each, 1), _MOST_LOCAL_CYCLES)
    stop = _Stop()
    with ThreadPoolExecutor(at_once) as pool:
        try:
            threads = min(CORES // at_once, _MOST_LOCAL_CYCLES)
            yield _Workers(
                lambda cycle: pool.submit(process_cycle, cycle, stop, threads), 2 * at_once
            )
        finally:
            stop.is_set = True


@contextmanager
def _cluster(scheduler: str) -> Iterator[_Workers]:
    with _connect(scheduler) as client:
        last_seen_s = time.monotonic()

        def check() -> None:
            nonlocal last_seen_s
            try:
                threads = client.nthreads() if client.status == "running" else None
            except Exception:  # the connection fails in many ways
                threads = None
            if threads is None:
                raise InputError(
                    tr(
                        "The scheduler has stopped. Start it and run again: finished cycles are "
                        "kept."
                    ),
                    "SCHEDULER",
                )
            if threads:
                last_seen_s = time.monotonic()
            elif time.monotonic() - last_seen_s > _NO_WORKER_S:
                raise InputError(
                    tr("The cluster has had no worker for two minutes. Start some, and run again."),
                    "SCHEDULER",
                )

        executor = client.get_executor(pure=False)
        try:
            yield _Workers(
                lambda cycle: executor.submit(process_cycle, cycle), _CLUSTER_QUEUE, check
            )
        finally:
            with suppress(Exception):  # it must not hide the error that ends the run
                executor.shutdown(wait=False)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            tr(
                "A cluster needs dask.distributed in QGIS's Python. Install it, or leave this "
                "empty."
            ),
            "SCHEDULER",
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            tr(
                "No Dask scheduler answers at {address} ({reason}). Check the address, or leave "
                "it empty to work on this machine.",
                address=scheduler,
                reason=error,
            ),
            "SCHEDULER",
        ) from None
    try:
        answers = client.run(_version, on_error="return").values()
    except Exception as error:  # a worker without the package cannot even unpack the question
        answers = [error]
    if wrong := [answer for answer in answers if answer != VERSION]:
        client.close()
        raise InputError(
            tr(
                "A worker cannot run RainSat {version} ({reason}). Install that version and GDAL "
                "on every worker, and name the plugin's folder rainsat.",
                version=VERSION,
                reason=wrong[0],
            ),
            "SCHEDULER",
        )
    return client


def _version() -> str:
    return VERSION
