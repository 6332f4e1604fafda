"""Our commands as real processes."""

import signal
import subprocess
import sys
import tempfile
import threading

from support.fork_server import Forked

PATIENCE_S = 120  # long enough for a first compilation on a busy machine
MODULES = {"sdr-rbct": "sdr_rbct", "sdr-rbct-emulator": "sdr_rbct_emulator"}


class Process:
    def __init__(self, arguments, folder, **options):
        program, *rest = map(str, arguments)
        head = ["-m", MODULES[program]] if program in MODULES else [program]
        self._stdout = tempfile.TemporaryFile("w+")  # noqa: SIM115
        if program in MODULES and not options and sys.platform == "linux":
            self.popen = Forked([MODULES[program], *rest], folder, self._stdout)
        else:
            streams = {"stdout": self._stdout, "stderr": subprocess.PIPE, "text": True}
            command = [sys.executable, *head, *rest]
            self.popen = subprocess.Popen(command, cwd=folder, **streams, **options)
        self.log = ""
        self._ended = False
        self._changed = threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.popen.stderr:
            with self._changed:
                self.log += line
                self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def wait_for_log(self, text, times=1):
        with self._changed:
            self._changed.wait_for(lambda: self.log.count(text) >= times or self._ended, PATIENCE_S)
        assert self.log.count(text) >= times, self.log
        return self

    def finish(self, status=0):
        """Wait for the exit, check its status, and return standard output."""
        self.popen.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        assert self.popen.returncode == status, self.log
        assert "Traceback" not in self.log
        self._stdout.seek(0)
        return self._stdout.read()

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.finish()

    def kill(self):
        self.popen.kill()
        self.popen.wait()
