"""Metrics, JSON logs, keys, and what is in deploy/."""

import http.client
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
import yaml
import zmq
import zmq.auth
from prometheus_client.parser import text_string_to_metric_families

from sdr_rbct.wire.endpoint import parse_endpoint
from sdr_rbct_emulator.front_end.local_run import free_addresses
from support.peer import report
from support.physics import Line
from support.processes import PATIENCE_S
from support.tools import required_tool

DEPLOY = Path(__file__).parents[2] / "deploy"
RUN = ("sdr-rbct", "run", "--profile", "paper-32")


def get(address, path):
    connection = http.client.HTTPConnection(address, timeout=PATIENCE_S)
    connection.request("GET", path)
    return connection.getresponse().read().decode()


def free_ports(count):
    return [address.rpartition(":")[2] for address in free_addresses(count)]


def test_metrics_and_json_logs(start, peer, endpoints):
    (port,) = free_ports(1)
    receiver = start(*RUN, "--metrics", port, "--log-format", "json", *endpoints)
    command = peer.track(Line(), 0.3, 10)
    peer.pub.send(b'"\n')
    peer.slot += 5
    peer.track(Line(), 0.3, 2, command)
    families = text_string_to_metric_families(get(f"127.0.0.1:{port}", "/metrics"))
    values = {
        (sample.name.removeprefix("sdr_rbct_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    assert (values["slots_total",], values["missed_slots_total",]) == (12, 5)
    assert values["rejects_total", "malformed"] == values["links", "track"] == 1
    assert 0 < values["processing_seconds_bucket", "+Inf"] <= 12
    receiver.stop()
    assert {json.loads(line)["level"] for line in receiver.log.splitlines()} == {"info", "warning"}


@pytest.mark.parametrize(
    ("text", "exposed"),
    [
        ("bind:tcp://*:1", True),
        ("bind:tcp://eth0:1", True),
        ("bind:tcp://[::]:1", True),
        ("bind:tcp://[::1]:1", False),
        ("bind:tcp://127.0.0.2:1", False),
        ("connect:tcp://192.0.2.1:1", False),
        ("bind:ipc://a", False),
    ],
)
def test_which_endpoints_are_warned_of(text, exposed):
    assert parse_endpoint(text, binds_by_default=True).is_exposed == exposed


def bound(zmq_socket, address):
    try:
        return zmq_socket.bind(address)
    except zmq.ZMQError:
        return None


def test_keys_admit_only_listed_peers(start, tmp_path, context, addresses, endpoints):
    start("sdr-rbct", "keygen", "receiver", "bench", "stranger").finish()
    assert (tmp_path / "bench.key_secret").stat().st_mode & 0o777 == 0o600
    start("sdr-rbct", "keygen", "bench").finish(status=2)
    receiver = start(*RUN, "--key", "receiver.key_secret", "--allow", "bench.key", *endpoints)

    def opened(kind, name):
        made = context.socket(kind)
        made.linger, made.rcvtimeo = 0, PATIENCE_S * 1000
        if name:
            made.curve_publickey, made.curve_secretkey = zmq.auth.load_certificate(
                tmp_path / f"{name}.key_secret"
            )
            made.curve_serverkey = zmq.auth.load_certificate(tmp_path / "receiver.key")[0]
        if kind == zmq.SUB:
            made.subscribe(b"")
            made.connect(addresses[1])
        return made

    outsiders = [opened(zmq.SUB, name) for name in (None, "stranger")]
    insider = opened(zmq.SUB, "bench")

    def next_of(kind):
        messages = (msgspec.msgpack.decode(insider.recv()) for _ in iter(int, 1))
        return next(message for message in messages if message["type"] == kind)

    forged = report(next_of("command"), 0, bytes(256))
    for name in (None, "stranger"):
        with opened(zmq.PUB, name) as intruder:
            events = intruder.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            while not bound(intruder, addresses[0]):  # ZeroMQ frees a port in the background
                pass
            while not events.poll(10):
                intruder.send(forged)
            intruder.disable_monitor()
            assert next_of("status")["counters"]["frames"] == 0
            intruder.unbind(addresses[0])
    assert not any(outsider.poll(0) for outsider in outsiders)
    keys = "--key", "bench.key_secret", "--server-key", "receiver.key"
    flags = "--profile", "paper-32", "--scenario", "paper-moving", "--min-capacity", 0.95
    start("sdr-rbct-emulator", "serve", *flags, *keys, *endpoints).finish()
    receiver.stop()
    assert "a handshake failed" in receiver.log


def test_systemd_accepts_the_units(tmp_path):
    units = [unit.name.replace("@", "@lab") for unit in DEPLOY.glob("systemd/*.service")]
    environment = os.environ | {"SYSTEMD_UNIT_PATH": f"{DEPLOY}/systemd:"}
    command = [required_tool("systemd-analyze"), "verify", *units]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert (len(units), result.returncode, result.stderr) == (3, 0, "")


@pytest.mark.parametrize("role", ["receiver", "frontend", "monitor"])
def test_each_unit_has_a_home_that_it_can_write_to(role):
    unit = (DEPLOY / f"systemd/sdr-rbct-{role}@.service").read_text()
    assert f"\nEnvironment=HOME=%C/{re.search('CacheDirectory=(.*)', unit)[1]}\n" in unit


SILENT_BENCH = """
from sdr_rbct import Capture, Steering
class Both(Steering, Capture):
    def __init__(self, profile): pass
    def load(self, codes, index): pass
    def capture(self, count): return [0] * count
"""


@pytest.mark.parametrize("role", ["receiver", "frontend", "monitor"])
def test_each_unit_gets_ready_and_feeds_its_watchdog(start, tmp_path, addresses, role):
    (tmp_path / "silent.py").write_text(SILENT_BENCH)
    driver = "{kind: custom, driver: 'silent:Both'}"
    template = (DEPLOY.parent / "hw_profiles/template.yaml").read_text()
    (tmp_path / "lab.yaml").write_text(
        f"{template}\nbench: {{steering: {driver}, capture: {driver}}}"
    )
    unit = (DEPLOY / f"systemd/sdr-rbct-{role}@.service").read_text()
    values = {"PILOTS": addresses[0], "COMMANDS": addresses[1], "LISTEN": free_ports(1)[0]}
    values["FRONTEND_FLAGS"] = "--allow-code"
    line = re.search("ExecStart=/usr/bin/env (.*)", unit)[1].replace("/etc/sdr-rbct/%i", "lab")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.settimeout(PATIENCE_S)
        systemd.bind(f"\0sdr-rbct-{os.getpid()}")
        told = {"NOTIFY_SOCKET": f"@sdr-rbct-{os.getpid()}", "WATCHDOG_USEC": "200000"}
        command = re.sub(r"\$\{?(\w+)}?", lambda match: values.get(match[1], ""), line)
        process = start(*command.split(), env=os.environ | told)
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    process.stop()


def test_the_container_commands_work_together(start):
    ports = dict(zip(("5555", "5556", "8050"), free_ports(3), strict=True))
    for warm_up in re.findall("RUN (sdr-rbct.*)", (DEPLOY / "docker/Dockerfile").read_text()):
        start(*warm_up.split()).finish()
    processes = {}
    for name, service in yaml.safe_load((DEPLOY / "docker/compose.yaml").read_text())[
        "services"
    ].items():
        command = re.sub(r"[\w.]+:(\d+)", lambda m: f"127.0.0.1:{ports[m[1]]}", service["command"])
        processes[name] = start(*command.split())
    processes["monitor"].wait_for_log("monitor at")
    processes["receiver"].wait_for_log("-> track")
    while json.loads(get(f"127.0.0.1:{ports['8050']}", "/state"))["state"] != "track":
        assert processes["emulator"].popen.poll() is None


@pytest.mark.parametrize(("extra", "status"), [("", 0), ("--set snr_db=-30", 1)])
def test_the_example_job_gates_on_the_score(tmp_path, endpoints, extra, status):
    job = yaml.safe_load((DEPLOY / "ci/github-actions.yml").read_text())["jobs"]["score"]
    (script,) = (step["run"] for step in job["steps"] if "name" in step)
    flags = {"RECEIVER_FLAGS": " ".join(endpoints), "EMULATOR_FLAGS": " ".join([*endpoints, extra])}
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    environment = os.environ | job["env"] | flags | path
    del environment["NUMBA_CPU_NAME"]  # which would compile everything again
    result = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, timeout=PATIENCE_S
    )
    assert result.returncode == status
    assert json.loads((tmp_path / "score.json").read_text())["passed"] == (status == 0)
