"""Running trials on several cores, with results that do not depend on how many."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Protocol, TypeVar

from sdr_rbct.reporting.errors import RunError

Result_co = TypeVar("Result_co", covariant=True)
Result = TypeVar("Result")

_SLOTS_PER_TASK = 20_000


class Experiment(Protocol[Result_co]):
    """Numbered trials, each fixed by its number. It is pickled to reach the workers."""

    @property
    def trials(self) -> int: ...
    @property
    def slots(self) -> int: ...
    def run(self, trial: int) -> Result_co: ...


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_slots(experiments: Sequence[Experiment[object]]) -> int:
    return sum(experiment.trials * experiment.slots for experiment in experiments)


def run_all(
    experiments: Sequence[Experiment[Result]],
    workers: int | None,
    on_progress: Callable[[int], None],
) -> list[list[Result]]:
    """Each experiment's results in trial order. `on_progress` gets the slots done so far."""
    tasks = []
    for index, experiment in enumerate(experiments):
        size = max(_SLOTS_PER_TASK // experiment.slots, 1)
        for first in range(0, experiment.trials, size):
            tasks.append((index, experiment, range(first, min(first + size, experiment.trials))))
    # The workers already fill the cores, and BLAS threads would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    results: list[list[Result]] = [[] for _ in experiments]
    done_slots = 0
    executor = ProcessPoolExecutor(
        min(workers or _available_cores(), len(tasks)),
        multiprocessing.get_context("spawn"),
        _ignore_interrupts,
    )
    try:
        futures = [
            executor.submit(_run_task, experiment, trials) for _, experiment, trials in tasks
        ]
        for (index, experiment, trials), future in zip(tasks, futures, strict=True):
            results[index] += future.result()
            done_slots += len(trials) * experiment.slots
            on_progress(done_slots)
    except BaseException as error:
        for worker in multiprocessing.active_children():
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise RunError("a worker process died, perhaps for lack of memory") from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)
    return results


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the workers


def _run_task(experiment: Experiment[Result], trials: range) -> list[Result]:
    return [experiment.run(trial) for trial in trials]
