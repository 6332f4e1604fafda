"""The cases of tracking.py."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scenes

from sdr_rbct import load_profile
from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.lab.learning.learner import learn_beams
from sdr_rbct.lab.learning.saving import save_profile
from sdr_rbct_emulator.evaluation.contenders import KNOWN, Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario

SPEED = "paths.0.motion.speed_rad_per_slot"
SAME_PILOTS_SWEEP = "periodic-sweep,period={same_pilots}"
BUDGETED = "predictive,loss_budget_db=0.2"
FIXED_LINK = "17"  # the DeepSense scenario in which nothing moves but blockers
STILL = {"paths.0.motion": "{kind: still, limits_deg: [-60, 60]}", "slots": "101"}


class Case(NamedTuple):
    name: str
    changes: dict[str, object]
    profile: dict[str, object] = {}  # noqa: RUF012
    figure: str = "capacity_share"
    scenario: str = "free-running"
    base_profile: str | Callable[[], str] = "paper-32"  # which `profile` changes, or its maker
    rivals: tuple[str, ...] = ()  # each shown on a line of its own, in place of the best of all
    scene: scenes.Scene | None = None  # draws the paths of each trial
    tracker: str = "predictive"  # ours, with its settings
    total: str = ""  # cases that share this name are also averaged

    def experiment(self, tracker: str, seed: int, trials: int) -> Scored:
        """A log of measured sweeps has a trial for each pass, whatever `trials` is."""
        base = self.base_profile() if callable(self.base_profile) else self.base_profile
        profile = load_profile(base, {k: str(v) for k, v in self.profile.items()})
        scenario = load_scenario(self.scenario, {k: str(v) for k, v in self.changes.items()})
        trials = len(scenario.passes) or trials
        common = profile, scenario, Contender.parse(tracker), seed, trials
        return scenes.Redrawn(*common, self.scene) if self.scene else Scored(*common)


def synthetic_cases() -> Iterator[Case]:
    for speed in (0.019, 0.06, 0.095, 0.13, 0.15, 0.17, 0.22, 0.26):
        yield Case(f"bounce {speed}", {SPEED: speed})
    for speed in (0.04, 0.06, 0.095):
        yield Case(f"reversing {speed}", {SPEED: speed, "paths.0.motion.reversal_chance": 0.02})
    for speed in (0.045, 0.06, 0.095):
        scrambled = {SPEED: speed, "front_end.phase_noise_rad_per_pilot": 10}
        yield Case(f"powers {speed}", scrambled, {"pilot.coherence": "none"})
    for snr_db, speed in ((-5, 0.019), (-5, 0.03), (-5, 0.045), (-8, 0.019), (-9, 0.019)):
        yield Case(f"{snr_db} dB {speed}", {SPEED: speed, "snr_db": snr_db})
    for speed in (0.019, 0.04, 0.05, 0.06):
        yield Case(f"late {speed}", {SPEED: speed, "front_end.command_delay_slots": 2})
    for scenario in ("swaying", "reflection", "rough-bench"):
        yield Case(scenario, {}, figure="steered_share", scenario=scenario)
    for speed in (0, 0.005, 0.019, 0.04):
        blocked = {SPEED: speed, "paths.0.blockages": "[{start_slot: 425, slots: 50}]"}
        yield Case(f"blockage {speed}", blocked, figure="recovery_slots")
    yield Case("still", dict(STILL), figure="mse_over_bound")


def panel(rows: int, columns: int) -> dict[str, object]:
    """Changes that make paper-32 a half-wavelength panel that tracks both angles."""
    return {
        "array.elements": rows * columns,
        "array.rows": rows,
        "array.field_of_view_deg": [-60, 60],
        "array.elevation_range_deg": [-35, 35],
    }


def bouncing(speed: float, reach: float = 1.0) -> dict[str, object]:
    return {
        SPEED: speed,
        "paths.0.motion.limits_deg": [-60 * reach, 60 * reach],
        "paths.0.motion.elevation_limits_deg": [-30 * reach, 30 * reach],
    }


def stored_beams() -> list[list[int]]:
    """12-bit codes for 4 × 8 elements: 15 × 5 beams, half a beamwidth apart."""
    row, column = np.divmod(np.arange(32), 8)
    sines = itertools.product(np.linspace(-0.875, 0.875, 15), np.linspace(-0.5, 0.5, 5))
    return [(np.rint(2048 * (row * y - column * x)).astype(int) % 4096).tolist() for x, y in sines]


def two_angle_cases() -> Iterator[Case]:
    small = panel(4, 8)
    yield Case("2d 4x8 0.12", bouncing(0.12), small)
    scrambled = bouncing(0.1) | {"front_end.phase_noise_rad_per_pilot": 10}
    yield Case("2d powers 0.1", scrambled, small | {"pilot.coherence": "none"})
    yield Case("2d wap-60g 0.08", bouncing(0.08, reach=0.6), base_profile="wap-60g-2d")
    yield Case("2d 16x16 0.04", bouncing(0.04) | {"snr_db": -5}, panel(16, 16))
    yield Case("2d two probes 0.06", bouncing(0.06), small | {"pilot.max_probes_per_slot": 2})
    yield Case("2d late 0.06", bouncing(0.06) | {"front_end.command_delay_slots": 2}, small)
    yield Case("2d 2-bit 0.08", bouncing(0.08), small | {"phase_shifter.bits": 2})
    yield Case("2d codebook 0.06", bouncing(0.06), small | {"codebook.codes": stored_beams()})
    yield Case("2d handheld", {"slots": 1000}, small, scenario="handheld")
    still = {**STILL, "paths.0.motion.elevation_limits_deg": [-30, 30]}
    yield Case("2d still", still, small, figure="rms_error_deg")


def scene_cases() -> Iterator[Case]:
    """Blockers, clusters and other transmitters."""
    case = partial(Case, figure="steered_share", scenario="blocker-room")
    for snr_db in (5, -3):
        yield case(f"blocker room {snr_db} dB", {"snr_db": snr_db}, scene=scenes.blocker_room)
    for spread_deg in (2, 10):
        scene = partial(scenes.cluster, spread_deg=spread_deg)
        yield case(f"cluster {spread_deg}", {}, scene=scene)
    long_pilot: dict[str, object] = {"pilot.sequence": [1] * 16}
    for name, bursty in (("steady", False), ("bursty", True)):
        scene = partial(scenes.interferer, bursty=bursty)
        yield case(f"interferer {name}", {"snr_db": -5}, long_pilot, scene=scene)
    scene = partial(scenes.blocker_room, elevation_limits_deg=(-30, 30))
    yield case("2d blocker room", {}, panel(4, 8), scene=scene)


def cdl_cases() -> Iterator[Case]:
    rivals = tuple(name for name in KNOWN if name != "predictive")
    for (prefix, profile), model in itertools.product((("", {}), ("2d ", panel(4, 8))), "ACD"):
        scenario = f"cdl-{model.lower()}"
        yield Case(f"{prefix}cdl {model}", {}, profile, "steered_share", scenario, rivals=rivals)


def smooth(peak_speed: float) -> dict[str, object]:
    return {"paths.0.motion": f"{{kind: smooth, peak_speed_rad_per_slot: {peak_speed}}}"}


def headset(data: Path, name: str) -> dict[str, object]:
    """At 8,000 slots a second, for as long as the recording lasts."""
    file = f"file: {data}/head-motion/vr-head-{name}.csv, slot_rate_hz: 8000"
    place = "source_azimuth_deg: 0, source_elevation_deg: 0"
    return {"paths.0.motion": f"{{kind: orientation, {file}, {place}}}", "slots": ""}


# The shipped scenario's 570 degrees a second, at 8,000 slots a second.
HANDHELD_AT_8000: dict[str, object] = {
    "paths.0.motion.peak_speed_rad_per_slot": 0.01 / 8,
    "slots": 40_000,
}


def budget_case(
    name: str,
    changes: dict[str, object],
    profile: dict[str, object] | None = None,
    scenario: str = "handheld",
) -> Case:
    """The scenario handheld has 5 dB per element, K = 15 dB and a new phase in each slot."""
    changes = {"settling_share": 0.05, **changes}
    rivals = (SAME_PILOTS_SWEEP,)
    return Case(
        f"budget {name}",
        changes,
        profile or {},
        "power_loss_db",
        scenario,
        rivals=rivals,
        tracker=BUDGETED,
    )


def budget_cases(data: Path | None) -> Iterator[Case]:
    for speed, slots in ((0.1, 2000), (0.004, 20_000), (0.0004, 80_000)):
        yield budget_case(f"smooth {speed}", smooth(speed) | {"slots": slots})
    turns = "{kind: turns, peak_speed_rad_per_slot: 0.002}"
    yield budget_case("turns", {"paths.0.motion": turns, "slots": 40_000})
    for name in ("typical", "lively") if data else ():
        yield budget_case(f"headset {name}", headset(data.resolve(), name), panel(4, 8))
    yield budget_case("handheld", HANDHELD_AT_8000, panel(4, 8))
    yield budget_case("blocker room", {"slots": 6000}, scenario="blocker-room")
    slow = smooth(0.002) | {"slots": 20_000}
    codebook = np.degrees(np.arcsin(np.linspace(-0.9, 0.9, 128))).tolist()
    yield budget_case("codebook", slow, {"codebook.angles_deg": codebook})
    meter = {"front_end.power_readings": "{samples: 64}"}
    yield budget_case("powers", slow | meter, {"pilot.coherence": "none"})


def look_cases(data: Path | None) -> Iterator[Case]:
    """Slow radios in a moving hand, at 1 ms a slot."""
    quarters = np.arange(1, 33).reshape(2, 2, 2, 4).swapaxes(1, 2).reshape(4, 8).tolist()
    one_probe = panel(4, 8) | {"pilot.max_probes_per_slot": 1}
    radios = {
        "four channels": one_probe | {"array.subarrays": quarters},
        "one probe": one_probe,
        "three in turn": panel(4, 8) | {"pilot.coherence": "none"},
    }
    hands = {"": "{kind: hand, limits_deg: [-50, 50], elevation_limits_deg: [-30, 30]}"}
    if data:
        # At double speed it has the hand's RMS speed, with longer lulls and higher peaks.
        file = f"file: {data.resolve()}/head-motion/vr-head-lively.csv, slot_rate_hz: 500"
        place = "source_azimuth_deg: 0, source_elevation_deg: 0"
        hands[" headset"] = f"{{kind: orientation, {file}, {place}}}"
    conditions = (
        ("four channels", 30, 15, "rician"),
        ("four channels", 20, -5, "steady"),
        ("one probe", 20, 15, "steady"),
        ("one probe", 20, 5, "rician"),
        ("three in turn", 20, 15, "steady"),
        ("three in turn", 20, 5, "rician"),
    )
    for (suffix, hand), (radio, ms, snr_db, fading) in itertools.product(hands.items(), conditions):
        changes: dict[str, object] = {
            "paths.0.motion": hand,
            "paths.0.rician_k_db": 15 if fading == "rician" else "",
            "snr_db": snr_db,
            "front_end.slots_per_probe": ms,
            "slots": 30_000,
            "settling_share": 0.1,
        }
        name = f"look {radio} {ms} ms {snr_db} dB {fading}{suffix}"
        yield Case(name, changes, radios[radio], "power_loss_db", "handheld")


def measured_cases(data: Path, scratch: Path) -> Iterator[Case]:
    header, *rows = (data / "talon/array_factor_planar.csv").read_text().splitlines()
    angles = sorted({round(float(row.split(",")[0]), 2) for row in rows})
    for parity, name in enumerate(("profile.csv", "truth.csv")):
        half = set(angles[parity::2])
        own = [row for row in rows if round(float(row.split(",")[0]), 2) in half]
        (scratch / name).write_text("\n".join([header, *own]))
    array = f"{{response_file: {scratch}/profile.csv, field_of_view_deg: [-60, 60]}}"
    for speed in (0.005, 0.019, 0.06):
        truth = {SPEED: speed, "paths.0.motion.limits_deg": "[-55, 55]"}
        truth["array.response_file"] = scratch / "truth.csv"
        yield Case(f"talon {speed}", truth, {"array": array, "phase_shifter.bits": 2})
    room = f"file: {data}/nist-qd/l-room.json, slots_per_step: 5"
    sources = {
        "street": f"file: {data}/street/drive-past.csv",
        "room": f"{room}, broadside_azimuth_deg: 180",
        "room sideways": f"{room}, broadside_azimuth_deg: 270",
    }
    for name, source in sources.items():
        for level in ("each_slot", "peak"):
            playback = f"{{{source}, level: {level}}}"
            changes = {"paths.0.motion": "", "slots": "", "paths.0.playback": playback}
            yield Case(f"{name} {level}", changes, figure="steered_share")
    turning = f"file: {data}/nist-qd/l-room-rotation.json, slots_per_step: 20, level: each_slot"
    changes = {"paths.0.motion": "", "slots": ""}
    changes["paths.0.playback"] = f"{{{turning}, broadside_azimuth_deg: 180}}"
    yield Case("2d room rotation", changes, figure="mean_loss_db", base_profile="stingray-2d")
    # From the default place, the lively recording carries the source out of the field of view.
    places = {"": ", source_azimuth_deg: 0, source_elevation_deg: 0", " off-centre": ""}
    for name, (suffix, place) in itertools.product(("typical", "lively"), places.items()):
        motion = f"{{kind: orientation, file: {data}/head-motion/vr-head-{name}.csv{place}}}"
        changes = {"paths.0.motion": motion, "slots": ""}
        yield Case(f"2d headset {name}{suffix}", changes, base_profile="stingray-2d")


def misfit_cases() -> Iterator[Case]:
    """Complex samples from an array that is not as its profile says."""
    faults = {
        "wider 1.3": {"array.dead_elements": [*range(4), *range(28, 32)]},
        "wider 2": {"array.dead_elements": [*range(8), *range(24, 32)]},
        "sidelobes phases": {"array.phase_error_deg": 75, "array.gain_error_db": 3},
        "sidelobes gap": {"array.dead_elements": [*range(11, 21)]},
    }
    for (name, fault), snr_db in itertools.product(faults.items(), (5, 20)):
        changes = {SPEED: 0.019, "snr_db": snr_db, **fault}
        yield Case(f"misfit {name} {snr_db} dB", changes, figure="mean_loss_db")


def deepsense_cases(data: Path, scratch: Path) -> Iterator[Case]:
    ideal = {
        "array.elements": 16,
        "pilot.coherence": "none",
        "codebook.angles_deg": np.linspace(-45, 45, 64).tolist(),
    }
    rivals = "neighbours,offsets=3", "neighbours,offsets=2 4"
    fourth = {"front_end.fixed_beams": "{every: 4, first: 2}"}  # centred among the 64
    radios: dict[str, dict[str, object]] = {
        "fourth": {**fourth},
        "eighth": {"front_end.fixed_beams": "{every: 8, first: 4}"},
        "l1-rsrp": {**fourth, "front_end.power_readings.l1_rsrp_beams": 4},
    }
    files = sorted(data.glob("deepsense/scenario-*.csv"))
    logs = {file.stem.removeprefix("scenario-"): file for file in files}

    @cache
    def learned_without(number: str) -> str:
        others = [read_sweep_log(logs[one]) for one in logs if one not in (number, FIXED_LINK)]
        save_profile(learn_beams(others), learned := scratch / f"learned-{number}.yaml", 60e9)
        return str(learned)

    for number, log in logs.items():
        scenario = scratch / f"deepsense-{number}.yaml"
        scenario.write_text(f"sweep_log: {log}")
        case = partial(Case, figure="mean_loss_db", scenario=str(scenario), rivals=rivals)
        yield case(f"deepsense ideal {number}", {}, ideal)
        yield case(f"deepsense ideal third rows {number}", {"rows_per_slot": 3}, ideal)
        case = partial(case, base_profile=partial(learned_without, number))
        yield case(f"deepsense learned {number}", {})
        for radio, changes in radios.items():
            name = f"deepsense chosen {radio}"
            total = "" if number == FIXED_LINK else name
            # On beams that the radio chose, this rival takes the strongest: the radio's own best.
            yield case(f"{name} {number}", changes, rivals=("neighbours",), total=total)


def _halves(files: Iterable[Path], folder: Path) -> tuple[Path, Path]:
    """Two folders with the files' rows at every second azimuth: for the profile, and the truth."""
    halves = folder / "profile", folder / "truth"
    for file in files:
        header, *rows = file.read_text().splitlines()
        column = header.split(",").index("pan_rad")
        angles = [round(float(row.split(",")[column]), 3) for row in rows]
        for parity, half in enumerate(halves):
            kept = set(sorted(set(angles))[parity::2])
            own = [row for row, angle in zip(rows, angles, strict=True) if angle in kept]
            half.mkdir(parents=True, exist_ok=True)
            (half / file.name).write_text("\n".join([header, *own]))
    return halves


def sector_cases(data: Path, scratch: Path) -> Iterator[Case]:
    """The Talon's stored sectors, with the best of them near 20 dB."""
    lively = f"{{kind: orientation, file: {data}/head-motion/vr-head-lively.csv}}"
    kinds: dict[str, tuple[str, dict[str, object]]] = {
        "planar": ("talon sectors", {SPEED: 0.01}),
        "spherical": ("2d talon sectors", {"paths.0.motion": lively, "slots": ""}),
    }
    front_ends = {"powers": {"front_end.power_readings": "{samples: 64}"}, "samples": {}}
    for kind, (name, motion) in kinds.items():
        files = sorted(data.glob(f"talon/sectors/pattern_{kind}_*.csv"))
        stated, true = _halves(files, scratch / kind)
        profile = scratch / f"talon-{kind}.yaml"
        profile.write_text(f"carrier_hz: 60.48e9\ncodebook: {{pattern_file: {stated}}}")
        for heard, front_end in front_ends.items():
            yield Case(
                f"{name} {heard}",
                {**motion, **front_end, "snr_db": 20, "array.pattern_file": true},
                figure="mean_loss_db",
                base_profile=str(profile),
                rivals=("periodic-sweep,period=18" if kind == "planar" else SAME_PILOTS_SWEEP,),
            )


def all_cases(data: Path | None, scratch: Path) -> Iterator[Case]:
    """Every case. Those on measurements need `data`, and write their files to `scratch`."""
    yield from synthetic_cases()
    yield from two_angle_cases()
    yield from misfit_cases()
    yield from scene_cases()
    yield from cdl_cases()
    yield from budget_cases(data)
    yield from look_cases(data)
    if data:
        yield from measured_cases(data.resolve(), scratch)
        yield from sector_cases(data.resolve(), scratch)
        yield from deepsense_cases(data.resolve(), scratch)
