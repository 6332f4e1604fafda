"""Running trials on several cores or hosts, with results that do not depend on how many."""

import contextlib
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, Protocol, TypeVar

import cloudpickle

from sdr_rbct.reporting.errors import InputError, RunError
from sdr_rbct.running import available_cores

Result_co = TypeVar("Result_co", covariant=True)
TrialResult = TypeVar("TrialResult")

IN_PROCESS = 0  # as a number of workers
MAX_WORKERS = 256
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
    experiments: Sequence[Experiment[TrialResult]],
    workers: int | None,
    on_progress: Callable[[int], None],
    cluster: str | None = None,
) -> list[list[TrialResult]]:
    """Each experiment's results in trial order. `on_progress` gets the slots done so far.

    They run on the Dask scheduler at the address `cluster`, or else in `workers` processes, which
    by default are one a core.
    """
    tasks = [(index, trials) for index, one in enumerate(experiments) for trials in _batches(one)]
    results: list[list[TrialResult]] = [[] for _ in experiments]
    done_slots = 0
    with contextlib.ExitStack() as stack:
        if workers == IN_PROCESS:
            batches = (_run(experiments[index], trials) for index, trials in tasks)
        else:
            pickled = [_pickled(experiment) for experiment in experiments]
            executor = stack.enter_context(_executor(workers, cluster, len(tasks)))
            futures = [
                executor.submit(_run_pickled, pickled[index], trials) for index, trials in tasks
            ]
            batches = (future.result() for future in futures)
        for (index, trials), batch in zip(tasks, batches, strict=True):
            results[index] += batch
            done_slots += len(trials) * experiments[index].slots
            on_progress(done_slots)
    return results


def _batches(experiment: Experiment[object]) -> list[range]:
    size, trials = max(_SLOTS_PER_TASK // experiment.slots, 1), range(experiment.trials)
    return [trials[first : first + size] for first in trials[::size]]


def _run(experiment: Experiment[TrialResult], trials: range) -> list[TrialResult]:
    return [experiment.run(trial) for trial in trials]


def _pickled(experiment: Experiment[object]) -> bytes:
    """A class from a notebook or a script goes by value, since no worker could import it."""
    try:
        return bytes(cloudpickle.dumps(experiment))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the tracker cannot be sent to workers ({error}); define it in a module, "
            "or run without workers"
        ) from None


def _run_pickled(pickled: bytes, trials: range) -> list[Any]:
    try:
        experiment = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise RunError(
            f"a worker cannot import the tracker ({error}); install its module there, "
            "or run without workers"
        ) from None
    return _run(experiment, trials)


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
    executor = _WorkerPool(workers)
    try:
        yield executor
    except BaseException as error:
        executor.kill()
        if isinstance(error, BrokenExecutor):
            raise RunError(
                "a worker process died, perhaps for lack of memory, or because a script asks for "
                "workers outside `if __name__ == '__main__':`"
            ) from None
        raise
    finally:
        executor.shutdown(cancel_futures=True)


class _NotingContext(SpawnContext):
    """Notes the processes that it makes, to tell them from the caller's own children."""

    def __init__(self) -> None:
        self.processes: list[SpawnProcess] = []

    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]  # noqa: N802
        self.processes.append(SpawnProcess(**arguments))
        return self.processes[-1]


class _WorkerPool(ProcessPoolExecutor):
    """Making it starts Python's resource tracker, and each of the first tasks starts a worker."""

    def __init__(self, workers: int) -> None:
        self._context = _NotingContext()
        with _worker_environment():
            super().__init__(workers, self._context, _ignore_interrupts)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        with _worker_environment():
            return super().submit(function, *arguments, **named)

    def kill(self) -> None:
        for process in self._context.processes:
            if process.is_alive():
                process.kill()


@contextlib.contextmanager
def _worker_environment() -> Iterator[None]:
    """Set the workers' variables in our own environment for a moment, since they inherit it."""
    wanted = {
        "OPENBLAS_NUM_THREADS": "1",  # the workers already fill the cores
        "PYTHONSAFEPATH": "1",  # or a worker would import a `signal.py` that lies here
    }
    added = {name: value for name, value in wanted.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the workers
