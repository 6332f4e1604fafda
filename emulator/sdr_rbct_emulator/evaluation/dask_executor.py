"""An executor on a Dask cluster."""

import concurrent.futures
import contextlib
import logging
import pickle
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from distributed import Client, KilledWorker

from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.evaluation.luggage import Luggage

_ADDRESS = re.compile(r"((tcp|tls)://)?[\w.:\[\]-]+:[0-9]{1,5}")
_CONNECT_TIMEOUT_S = 10


class _WithLuggage(Executor):
    """Sends each call with the user's own code. The scheduler sees only bytes."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._luggage = executor, Luggage.pack()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        call = pickle.dumps((function, arguments, named))
        return self._executor.submit(self._luggage.run, call)


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"{quote(address)} is not a scheduler's address; write tcp://HOST:PORT")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are explained here
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:  # closing it drops the tasks that are left
        if not client.nthreads():
            log.warning("the cluster at %s has no workers yet; waiting for one", address)
        try:
            yield _WithLuggage(client.get_executor(pure=False))
        except KilledWorker:
            raise RunError("one task killed several workers, perhaps for lack of memory") from None
        except (concurrent.futures.CancelledError, OSError):
            raise RunError(f"the scheduler at {address} has gone") from None
        except (ImportError, pickle.UnpicklingError) as error:
            problem = "install this version of sdr-rbct for the scheduler and every worker"
            raise RunError(f"the cluster cannot run the trials; {problem}: {error}") from None
