"""Running trials on several cores or hosts, with results that do not depend on how many."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from typing import Protocol, TypeVar

from sdr_rbct.reporting.errors import InputError, RunError
from sdr_rbct.running import available_cores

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


def total_slots(experiments: Sequence[Experiment[object]]) -> int:
    return sum(experiment.trials * experiment.slots for experiment in experiments)


def run_all(
    experiments: Sequence[Experiment[Result]],
    workers: int | None,
    on_progress: Callable[[int], None],
    cluster: str | None = None,
) -> list[list[Result]]:
    """Each experiment's results in trial order. `on_progress` gets the slots done so far.

    They run on the Dask scheduler at the address `cluster`, or else in `workers` processes.
    """
    tasks = []
    for index, experiment in enumerate(experiments):
        size = max(_SLOTS_PER_TASK // experiment.slots, 1)
        for first in range(0, experiment.trials, size):
            tasks.append((index, experiment, range(first, min(first + size, experiment.trials))))
    results: list[list[Result]] = [[] for _ in experiments]
    done_slots = 0
    with _executor(workers, cluster, len(tasks)) as executor:
        futures = [
            executor.submit(_run_task, experiment, trials) for _, experiment, trials in tasks
        ]
        for (index, experiment, trials), future in zip(tasks, futures, strict=True):
            results[index] += future.result()
            done_slots += len(trials) * experiment.slots
            on_progress(done_slots)
    return results


def _executor(
    workers: int | None, cluster: str | None, tasks: int
) -> contextlib.AbstractContextManager[Executor]:
    if cluster is None:
        return _local_pool(min(workers or available_cores(), tasks))
    if workers:
        raise InputError("a cluster has its own workers; give --workers or --cluster, not both")
    try:
        from sdr_rbct_emulator.evaluation.dask_executor import cluster_executor
    except ImportError as error:
        raise InputError(f"--cluster needs Dask: pip install '.[cluster]' ({error})") from None
    return cluster_executor(cluster)


@contextlib.contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    # The workers already fill the cores, and BLAS threads would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["PYTHONSAFEPATH"] = "1"  # or a worker would import a `signal.py` that lies here
    executor = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _ignore_interrupts
    )
    try:
        yield executor
    except BaseException as error:
        for worker in multiprocessing.active_children():
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise RunError("a worker process died, perhaps for lack of memory") from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the workers


def _run_task(experiment: Experiment[Result], trials: range) -> list[Result]:
    return [experiment.run(trial) for trial in trials]
