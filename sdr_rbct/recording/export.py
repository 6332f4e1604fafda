"""A replay as a summary, a plot, CSV and a MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np

from sdr_rbct.profile.loading import Profile
from sdr_rbct.recording.replayer import Replay, Slots, spare_columns
from sdr_rbct.reporting.drafts import replacing, save_csv
from sdr_rbct.tracking.interface import STATES

_MAX_PLOTTED_SLOTS = 20_000


def _angles(replay: Replay) -> dict[str, tuple[str, str]]:
    """The name of each tracked angle, with the columns of its estimate and its deviation."""
    profile = replay.setup.profile
    angles = _angles_of_end(profile)
    if profile.transmitter:
        for name, (estimate, deviation) in _angles_of_end(profile.transmitter).items():
            angles[f"transmit {name}"] = f"transmit_{estimate}", f"transmit_{deviation}"
    return angles


def _angles_of_end(profile: Profile) -> dict[str, tuple[str, str]]:
    if profile.axes == 1:
        return {"angle": ("angle_deg", "std_deg")}
    return {
        "azimuth": ("angle_deg", "std_deg"),
        "elevation": ("elevation_deg", "elevation_std_deg"),
    }


def summarise(replay: Replay, slots: Slots) -> dict[str, str]:
    setup, counters = replay.setup, replay.counters
    lines = {
        "slots": f"{len(slots)}" + (" (cut short, as by a kill)" if replay.cut_short else ""),
        "profile": setup.profile.name,
        "tracker": _describe(setup.tracker, setup.settings),
        "links": str(setup.links),
    }
    if setup.profile.channels > 1:
        lines["channels"] = str(setup.profile.channels)
    if not len(slots):
        return lines
    tracked = slots[slots["state"] == "track"]
    lines |= {
        "duration": f"{np.ptp(slots['time_s']):.1f} s",
        "states": ", ".join(
            f"{np.mean(slots['state'] == state):.1%} {state}" for state in STATES[::-1]
        ),
        "faults": f"{counters.missed_slots} missed slots, {counters.restarts} restarts, "
        f"{counters.unusable_samples} unusable, {counters.clipped} clipped",
    }
    if len(tracked):
        for name, (column, _) in _angles(replay).items():
            lines[name] = f"{tracked[column].min():+.2f} to {tracked[column].max():+.2f} deg"
        lines["median SNR"] = f"{np.median(tracked['snr_db']):.1f} dB"
    if named := np.count_nonzero(replay.index_counts):
        lines["named beams"] = f"{len(replay.probe_indices) / named:.3g} in each of {named} reports"
    if replay.has_budget:
        lines["pilots a slot"] = f"{counters.pilots / counters.elapsed_slots:.3g}"
        if np.isfinite(losses_db := slots["predicted_loss_db"]).any():
            lines["predicted loss"] = f"{np.nanmedian(losses_db):.2f} dB (median)"
    if replay.has_paths and (most := slots["path_count"].max()) > 1:
        lines["paths"] = f"up to {most}; a spare in {np.mean(slots['path_count'] > 1):.1%} of slots"
    if slots["identical"].all() and not replay.is_open_loop:
        return lines | {"replay": "identical to the recording in every slot"}
    how = f"differs in {np.count_nonzero(slots['identical'] == 0)} slots"
    if replay.is_open_loop:
        how = f"open loop with {_describe(replay.tracker, replay.settings)}"
    for name, (column, _) in _angles(replay).items():
        differences = np.abs(slots[f"replayed_{column}"] - slots[column])
        if len(known := differences[np.isfinite(differences)]):
            how += f"; {name}s differ by {np.median(known):.3g} deg (median), "
            how += f"{known.max():.3g} at most"
    return lines | {"replay": how}


def _describe(tracker: str, settings: dict[str, object]) -> str:
    return ", ".join([tracker, *(f"{name}={value}" for name, value in settings.items())])


def write_csv(slots: Slots, path: Path) -> None:
    save_csv(path, slots.dtype.names or (), (row.item() for row in slots))


def write_mat(replay: Replay, slots: Slots, path: Path) -> None:
    from scipy.io import savemat

    columns = {name: slots[name].copy() for name in slots.dtype.names or ()}
    if replay.powers_db:
        columns["powers_db"] = np.array(replay.powers_db)
        columns["power_count"] = np.array(replay.power_counts)
    if replay.probe_indices:
        columns["probe_indices"] = np.array(replay.probe_indices)
        columns["index_count"] = np.array(replay.index_counts)
    if replay.setup.profile.channels > 1:
        columns["channels"] = np.array(replay.setup.profile.channels)
    samples = np.fromfile(replay.files.data, "<c8")
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, columns | {"samples": samples}, oned_as="column", do_compression=True)


def plot(replay: Replay, slots: Slots, link: int, path: Path) -> None:
    from sdr_rbct.reporting.plotting import COLOURS, plain, plot_spares, run_figure, side_legend

    own = slots[slots["link"] == link]
    shown = np.arange(len(own))[:: len(own) // _MAX_PLOTTED_SLOTS + 1]
    times_s = own["time_s"][shown]
    departures = list(_angles(replay))[replay.setup.profile.axes :]
    figure = run_figure(STATES, replay.has_elevation, departures)[0]
    *panels, snr, state = figure.axes
    series = (
        {"": "recorded", "replayed_": "replayed"}
        if not own["identical"].all()
        else {"": "recorded"}
    )
    for index, (prefix, label) in enumerate(series.items()):
        style: dict[str, Any] = {"color": COLOURS[index], "linewidth": 1, "label": label}
        for panel, (name, columns) in zip(panels, _angles(replay).items(), strict=True):
            angles, deviations = (own[prefix + column][shown] for column in columns)
            panel.plot(times_s, angles, **style)
            band = angles - 2 * deviations, angles + 2 * deviations
            panel.fill_between(times_s, *band, color=COLOURS[index], alpha=0.25, linewidth=0)
            gap = "\n" if name in departures else " "  # those names are too long for one line
            panel.set(ylabel=f"{name.capitalize()}{gap}(deg), ± 2 std")
        snrs, states = (own[prefix + column][shown] for column in ("snr_db", "state"))
        snr.plot(times_s, snrs, **style)
        if replay.has_paths:
            keys = [*(columns[0] for columns in _angles(replay).values()), "snr_db"]
            for panel, key in zip([*panels, snr], keys, strict=True):
                spares = np.transpose([own[prefix + name][shown] for name in spare_columns(key)])
                plot_spares(panel, times_s, spares, COLOURS[index], label)
        state.plot(
            times_s,
            [STATES.index(one) - 0.1 * index for one in states],
            drawstyle="steps-post",
            **style,
        )
    panels[0].set(title=plain(f"{replay.setup.profile.name}, link {link}"))
    side_legend(panels[0], markerscale=4)
    state.set(xlabel="Time (s)")
    figure.savefig(path)
