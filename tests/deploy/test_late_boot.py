"""The systemd units keep trying when a board or an interface comes up after them."""

import errno
import socket
from pathlib import Path
from unittest import mock

import pytest
import zmq

from sdr_rbct.reporting.errors import InputError, RunError
from sdr_rbct.wire.connection import attach
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.http import listening


@pytest.mark.parametrize("role", ["frontend", "receiver", "monitor"])
def test_a_unit_has_no_start_limit(role):
    text = (Path(__file__).parents[2] / f"deploy/systemd/sdr-rbct-{role}@.service").read_text()
    unit, service = (set(part.splitlines()) for part in text.split("[Service]"))
    assert {"StartLimitIntervalSec=0", "Wants=network-online.target"} <= unit
    assert {"Restart=always", "RestartPreventExitStatus=2"} <= service


@pytest.mark.parametrize(
    ("code", "kind"),
    [(errno.EADDRNOTAVAIL, RunError), (errno.ENODEV, RunError), (errno.EACCES, InputError)],
)
def test_an_address_that_may_yet_appear_allows_a_restart(code, kind):
    refusing = mock.Mock(**{"bind.side_effect": zmq.ZMQError(code)})
    with pytest.raises(kind, match="cannot bind"):
        attach(refusing, Endpoint(True, "tcp://127.0.0.1:5555"))
    with pytest.raises(kind, match="cannot serve"), listening("page", "127.0.0.1", 8050):
        raise OSError(code, "refused")


def test_so_does_a_name_that_does_not_resolve_yet():
    with pytest.raises(RunError, match="cannot serve"), listening("page", "localhost", 8050):
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
