"""A fork server: a process with our libraries loaded, which forks to run each command.

Importing Numba and loading the kernels takes longer than most tests that start a process.
"""

import contextlib
import functools
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys


class Forked:
    """The part of `Popen` that tests use, for `python -m MODULE ARGUMENTS`."""

    def __init__(self, arguments, folder, stdout):
        self.returncode = None
        self._status, their_status = socket.socketpair()
        stderr, their_stderr = os.pipe()
        request = json.dumps([arguments, str(folder), dict(os.environ)]).encode()
        socket.send_fds(
            _fork_server(), [request], [their_status.fileno(), stdout.fileno(), their_stderr]
        )
        their_status.close()
        os.close(their_stderr)
        self.stderr = open(stderr)  # noqa: SIM115
        self.pid = int(self._status.recv(12))

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._status], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            self.returncode = int(self._status.recv(12))
        return self.returncode

    def poll(self):
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _fork_server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, stdout=subprocess.DEVNULL)
    return ours


def _load():
    import matplotlib.figure  # noqa: F401

    from sdr_rbct import PhasedArray, load_profile
    from sdr_rbct.receiver.startup import warm_up
    from sdr_rbct.tracking.registry import TRACKERS, tracker_factory
    from sdr_rbct_emulator.evaluation import statistics  # noqa: F401

    for name in TRACKERS:
        warm_up(tracker_factory(PhasedArray(load_profile("paper-32")), name, {}))
    gc.freeze()


def _serve():
    """Returns only in a new process, with the command to run. Its parent reports how it ends."""
    requests = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while (request := socket.recv_fds(requests, 1 << 17, 3))[0]:
        status, stdout, stderr = descriptors = request[1]
        if os.fork() == 0:
            if (pid := os.fork()) == 0:
                os.dup2(stdout, 1)
                os.dup2(stderr, 2)
                return json.loads(request[0])
            os.close(stderr)
            os.write(status, b"%12d" % pid)
            os.write(status, b"%12d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
            os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)
    sys.exit()


if __name__ == "__main__":
    _load()
    sys.argv, folder, environment = _serve()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
