"""`sdr-rbct-emulator bench`."""

import contextlib
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdr_rbct.cli.common import Real, check_output, profile_option, split_assignment
from sdr_rbct.cli.wire_options import EndpointType, endpoint_option
from sdr_rbct.files.numbers import parse_real
from sdr_rbct.reporting.drafts import save_text
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint

if TYPE_CHECKING:
    from sdr_rbct_emulator.virtual_bench.stage import Stage
    from sdr_rbct_emulator.virtual_bench.turntable import Turntable
    from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCellKeys

_FAULTY_DRIVERS = {
    "sample-rate": ("capture", "DoubleRateCapture"),
    "late-latch": ("steering", "LateLatchSteering"),
    "stuck-transmitter": ("transmitter", "StuckTransmitter"),
    "agc": ("capture", "AgcCapture"),
    "powers-only": ("capture", "PowerMeter"),
    "frozen-powers": ("capture", "FrozenMeter"),
    "saturated-powers": ("capture", "SaturatedMeter"),
    "late-powers": ("capture", "LateMeter"),
}
# These serve any bench with a clock. Each has its capture, and the unit of its size if it has one.
_RADIO_FAULTS = {
    "quarter-turns": ("QuarterTurnCapture", None),
    "swapped-channels": ("SwappedCapture", None),
    "late-channel": ("LateChannelCapture", ""),
    "beam-delay": ("DelayedCapture", "s"),
    "lost-samples": ("LossyCapture", ""),
    "clock-reset": ("ResetClockCapture", "s"),
}
_CHANNEL_FAULTS = "quarter-turns", "swapped-channels", "late-channel"
_LARGEST_FAULT = {"s": 100.0, "": 100_000}


@click.command()
@profile_option()
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="virtual.yaml",
    help="The profile to write, which names this bench's drivers.",
)
@click.option(
    "--scenario",
    "scenario_name",
    metavar="NAME_OR_PATH",
    help="Play this channel, on an array with only its faults.  [default: a still source]",
)
@click.option(
    "--slot-rate",
    "slot_rate_hz",
    type=Real(0.01, 1e4, "Hz"),
    default=100.0,
    help="How fast a scenario's slots pass.",
)
@click.option("--timed", is_flag=True, help="Have a clock, by which beams can be queued.")
@click.option(
    "--cell",
    "cell_keys",
    metavar="KEY=VALUE,...",
    multiple=True,
    help="Be a 5G cell, like identity=317,spacing_hz=30e3,beams=8,phone_db=20.",
)
@click.option(
    "--sample-rate",
    "rate_hz",
    type=Real(1e4, 1e9, "Hz"),
    help="The radio's.  [default: 1 MHz, or 512 times a cell's spacing]",
)
@click.option(
    "--transmitter",
    type=EndpointType(binds=False),
    help="Take the signal from a stack's ZeroMQ radio: its transmit port.",
)
@click.option(
    "--modem", type=EndpointType(binds=True), help="Where that stack's modem asks for it."
)
@click.option(
    "--fault",
    type=click.Choice([*_FAULTY_DRIVERS, *_RADIO_FAULTS]),
    help="Have a fault for `check` to find.",
)
@click.option(
    "--fault-size",
    metavar="NUMBER",
    help="Samples for late-channel and lost-samples, or a time for beam-delay and clock-reset.",
)
@click.option(
    "--truth",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Log the angles that you type and turn through to this CSV file, as a turntable would.",
)
@click.option(
    "--turn-speed",
    "speed_deg_per_s",
    type=Real(0.01, 1000),
    default=10.0,
    help="The turntable's, in degrees a second.",
)
@endpoint_option("commands", binds=False)
def bench(
    profile_name: str,
    out: Path,
    scenario_name: str | None,
    slot_rate_hz: float,
    timed: bool,
    cell_keys: tuple[str, ...],
    rate_hz: float | None,
    transmitter: Endpoint | None,
    modem: Endpoint | None,
    fault: str | None,
    fault_size: str | None,
    truth: Path | None,
    speed_deg_per_s: float,
    commands: Endpoint,
) -> None:
    """Stand in for an array and a radio.

    Type an angle and an elevation to move the source, or a scenario's name to play its paths.
    Type `turn` and some angles to go to each in turn, as on a turntable.
    With a far array, two more numbers give the direction of departure.
    It logs how good the beam is. Only the plain bench listens to --commands, for that score.
    """
    import zmq

    from sdr_rbct.profile.loading import load_uncalibrated
    from sdr_rbct_emulator.scenario import load_scenario
    from sdr_rbct_emulator.virtual_bench import setups
    from sdr_rbct_emulator.virtual_bench.stage import Stage
    from sdr_rbct_emulator.virtual_bench.turntable import Turntable

    check_output(out, (".yaml", ".yml"))
    if out.exists():
        raise InputError(f"{out}: already exists; remove it, or choose another --out")
    if truth:
        _check_truth(truth, bool(transmitter))
    if transmitter or modem:
        _check_stack(transmitter, modem, rate_hz, bool(cell_keys))
    if fault in _FAULTY_DRIVERS and (timed or cell_keys or transmitter):
        raise InputError("--fault is for the plain bench; drop --timed, --cell and --transmitter")
    if fault == "beam-delay" and not (timed or transmitter):
        raise InputError("only queued beams have a delay; add --timed")
    size = None if fault_size is None else _read_fault_size(fault, fault_size)
    cell = _read_cell(cell_keys) if cell_keys else None
    scenario = load_scenario(scenario_name) if scenario_name else None
    stage = Stage(
        load_uncalibrated(profile_name), slot_rate_hz, scenario.array if scenario else None
    )
    if stage.profile.pilot.is_cell and not (cell or transmitter):
        raise InputError("the profile's pilot is a cell; add --cell identity=N, or --transmitter")
    if fault == "sample-rate" and len(stage.profile.pilot.sequence) == 1:
        raise InputError("a tone looks the same at any sample rate; give the profile a pilot.name")
    if stage.profile.transmitter and (cell or transmitter):
        raise InputError("a cell or a stack steers its own beams; use a profile with one array")
    if fault == "stuck-transmitter" and not stage.profile.transmitter:
        raise InputError("the profile has no transmitter to be stuck; try sivers-pair")
    if fault in _CHANNEL_FAULTS and stage.profile.channels == 1:
        raise InputError(f"--fault {fault} needs several channels; try phaser-2ch")
    if scenario:
        stage.play(scenario)
    context = zmq.Context()
    with contextlib.ExitStack() as stack:
        stack.callback(context.destroy, linger=0)
        if transmitter and modem and rate_hz:
            setup = setups.stack_setup(context, stage, rate_hz, transmitter, modem)
        elif fault or timed or cell or rate_hz or stage.profile.transmitter:
            setup = setups.real_time_setup(context, stage, rate_hz, cell, timed)
        else:
            setup = setups.streaming_setup(context, stage, commands)
        if fault:
            setup = setups.with_faulty_driver(setup, *_faulty_driver(fault), size)
        _write_profile(out, profile_name, setup.bench_keys, is_cell=bool(cell))
        file = stack.enter_context(truth.open("x", encoding="utf-8")) if truth else None
        stop = Shutdown().on_signals()
        turntable = Turntable(stage, speed_deg_per_s, is_placed=not scenario)
        threading.Thread(target=_obey, args=(stage, turntable), daemon=True).start()
        turning = threading.Thread(target=turntable.run, args=(file, stop))
        turning.start()
        stack.callback(turning.join)
        stack.callback(stop.request)
        log.info("ready: use the profile %s, with --allow-code", out)
        setup.serve(stop)


def _check_truth(truth: Path, has_stack: bool) -> None:
    check_output(truth, (".csv",))
    if truth.exists():
        raise InputError(f"{truth}: already exists; remove it, or choose another --truth")
    if has_stack:
        raise InputError("--truth needs a bench that runs in real time; drop --transmitter")


def _faulty_driver(fault: str) -> tuple[str, str]:
    if fault in _RADIO_FAULTS:
        return "capture", f"radio_faults:{_RADIO_FAULTS[fault][0]}"
    role, name = _FAULTY_DRIVERS[fault]
    return role, f"faulty_drivers:{name}"


def _read_fault_size(fault: str | None, text: str) -> float:
    if (unit := _RADIO_FAULTS.get(fault or "", ("", None))[1]) is None:
        sized = (name for name, (_, unit) in _RADIO_FAULTS.items() if unit is not None)
        raise InputError(f"--fault-size goes with --fault {', '.join(sized)}")
    largest = _LARGEST_FAULT[unit]
    least = -largest if fault in ("beam-delay", "late-channel") else 0
    try:
        size = parse_real(text, unit)
    except ValueError as error:
        raise InputError(f"--fault-size: {error}") from None
    if not least <= size <= largest:
        raise InputError(f"--fault-size must be {least:g} to {largest:g} {unit or 'samples'}")
    return size


def _check_stack(
    transmitter: Endpoint | None, modem: Endpoint | None, rate_hz: float | None, is_cell: bool
) -> None:
    if not (transmitter and modem and rate_hz):
        raise InputError("a stack needs all of --transmitter, --modem and --sample-rate")
    if transmitter.address == modem.address:
        raise InputError(f"--transmitter and --modem are both {modem.address}; give each its own")
    if is_cell:
        raise InputError("--cell and --transmitter each give the signal; keep one of the two")


def _read_cell(texts: tuple[str, ...]) -> "VirtualCellKeys":
    from sdr_rbct.files import schema
    from sdr_rbct.files.document import as_document
    from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCellKeys

    keys = dict(split_assignment(one) for text in texts for one in text.split(","))
    return schema.load(VirtualCellKeys, Path("--cell"), root=as_document(keys))


def _write_profile(out: Path, parent: str, bench_keys: dict[str, object], is_cell: bool) -> None:
    import yaml

    from sdr_rbct.profile.loading import PROFILES, names_calibration

    keys: dict[str, object] = {
        "extends": parent if parent in PROFILES.names() else str(PROFILES.find(parent).resolve()),
        "pilot": {"coherence": "none"} | ({"name": "nr-ssb"} if is_cell else {}),
    }
    if names_calibration(parent):  # which is for the real array
        keys["calibration"] = None
    near_keys = dict(bench_keys)
    if far_steering := near_keys.pop("transmitter", None):
        keys["transmitter"] = {"calibration": None, "bench": {"steering": far_steering}}
    save_text(out, yaml.safe_dump(keys | {"bench": near_keys}, sort_keys=False))


def _obey(stage: "Stage", turntable: "Turntable") -> None:
    """Act on each line that the user types."""
    from sdr_rbct_emulator.scenario import load_scenario

    for line in filter(None, map(str.strip, sys.stdin)):
        if line.split()[0] == "turn":
            _turn(turntable, line.split()[1:])
            continue
        try:
            typed_deg = [parse_real(word, "deg") for word in line.split()] + [0.0] * 3
        except ValueError:
            try:
                stage.play(load_scenario(line))
                turntable.release()
                log.info("playing %s at %g slots a second", line, stage.slot_rate_hz)
            except InputError as error:
                log.warning("type an angle and an elevation, like 25 20, or a scenario: %s", error)
        else:
            angle_deg, elevation_deg, far_angle_deg, far_elevation_deg = typed_deg[:4]
            turntable.move(angle_deg, elevation_deg, (far_angle_deg, far_elevation_deg))
            log.info("the source is at %g deg, elevation %g deg", angle_deg, elevation_deg)


def _turn(turntable: "Turntable", words: list[str]) -> None:
    try:
        stops_deg = [parse_real(word, "deg") for word in words]
    except ValueError:
        stops_deg = []
    if stops_deg and max(map(abs, stops_deg)) <= 90:
        turntable.turn(stops_deg)
        log.info("the turntable is turning")
    else:
        log.warning("type turn and some angles from -90 to 90, like turn 40 -40 0")
