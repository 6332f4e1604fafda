"""Several channels and one probe a look, against phases worked out here."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, load_profile
from sdr_rbct.tracking.predictive.filter.update import observe

ROW, COLUMN = np.divmod(np.arange(32), 8)
QUARTERS = ROW // 2 * 2 + COLUMN // 4


def panel(channels=None, **pilot):
    array = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5, "elevation_range_deg": [-40, 40]}
    if channels is not None:
        groups = [np.flatnonzero(channels == one) + 1 for one in range(channels.max() + 1)]
        array["subarrays"] = [group.tolist() for group in groups]
    keys = {"carrier_hz": 10e9, "array": array, "phase_shifter": {"bits": 7}}
    return PhasedArray(load_profile(keys | {"pilot": {"coherence": "none", **pilot}}))


def follow(tracker, looks, phases_deg=0, as_powers=False):
    """A source that sways by up to 1.2° a look. Returns the plans, losses in dB and errors."""
    rng, plans, losses_db, errors_deg = np.random.default_rng(0), [], [], []
    channels = tracker.array.profile.element_channels
    members = np.eye(channels.max() + 1)[channels]
    for look in range(looks):
        azimuth, elevation = np.radians([35 * np.sin(look / 30), 20 * np.cos(look / 23)])
        turns = COLUMN * np.sin(azimuth) * np.cos(elevation) - ROW * np.sin(elevation)
        arriving = np.exp(1j * np.pi * turns) * (
            members @ np.exp(1j * np.radians(phases_deg + 0 * members[0]))
        )
        probes, data = (
            np.exp(2j * np.pi * codes / 128) for codes in (tracker.plan.probes, tracker.plan.data)
        )
        heard = (probes * arriving) @ members * np.exp(2j * np.pi * rng.random((len(probes), 1)))
        heard += rng.normal(0, 0.7 / np.sqrt(members.shape[1]), (*heard.shape, 2)) @ [1, 1j]
        given = (
            {"powers_db": 10 * np.log10(abs(heard) ** 2 + 1)} if as_powers else {"samples": heard}
        )
        plans.append(tracker.step(**given))
        losses_db.append(-20 * np.log10(abs(data @ arriving) / 32))
        errors_deg.append(abs((plans[-1].angle_deg or 0) - np.degrees(azimuth)))
    return plans[looks // 2 :], np.array(losses_db[looks // 2 :]), errors_deg[looks // 2 :]


@pytest.mark.parametrize(
    ("channels", "probes"),
    [(QUARTERS, 1), (COLUMN // 4, 2), (np.minimum(QUARTERS, 2), 1), (COLUMN % 2, 3)],
    ids=["quarters", "halves", "three", "interleaved"],
)
def test_channels_take_the_place_of_probes(channels, probes, caplog):
    plans, losses_db, _ = follow(BeamTracker(panel(channels)), 200)
    assert {(plan.state, len(plan.probes)) for plan in plans} == {("track", probes)}
    assert losses_db.mean() < 0.1
    assert caplog.messages == []


def test_channels_shorten_the_sweep_and_keep_the_probe_on_the_source():
    array = panel(QUARTERS)
    tracker = BeamTracker(array)
    assert len(tracker.plan.probes) <= len(BeamTracker(panel()).plan.probes) / 3
    plans = follow(tracker, 200)[0]
    assert np.mean([np.array_equal(plan.probes[0], plan.data) for plan in plans]) > 0.9


def test_rbct_tracks_the_sum_of_the_channels():
    array = panel(QUARTERS, coherence="across_slots")
    tracker, members = BeamTracker(array, "rbct"), np.eye(4)[QUARTERS]
    for _ in range(5):
        plan = tracker.step(array.weights(tracker.plan.probes) * array.response(0.5, 0) @ members)
    assert plan.angle_deg == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("as_powers", [False, True])
def test_one_probe_a_look_follows_both_angles(as_powers):
    tracker = BeamTracker(panel(max_probes_per_slot=1))
    plans, losses_db, _ = follow(tracker, 400, as_powers=as_powers)
    assert {len(plan.probes) for plan in plans} == {1}
    assert losses_db.mean() < 0.2


def test_no_kind_of_look_compiles_the_filter_again():
    """That would stall a running link for many seconds."""
    for channels in (None, QUARTERS, COLUMN // 4, COLUMN):
        follow(BeamTracker(panel(channels)), 40)
    follow(BeamTracker(panel(max_probes_per_slot=1)), 40, as_powers=True)
    phaser = BeamTracker("phaser-2ch")
    for _ in range(40):
        phaser.step(phaser.array.weights(phaser.plan.probes).reshape(-1, 2, 4).sum(axis=2))
    assert len(observe.signatures) == 1


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="max_probes_per_slot: 1; use the tracker predictive"):
        BeamTracker(panel(max_probes_per_slot=1), "rbct")
    with pytest.raises(InputError, match=r"drop array\.subarrays"):
        BeamTracker(panel(QUARTERS)).step(powers_db=[0] * 12)
    for groups, problem in (([[1], [2]], "3 is missing"), ([[1, 2], [2, 3]], "2 is repeated")):
        with pytest.raises(InputError, match=problem):
            load_profile("paper-32", {"array.elements": "3", "array.subarrays": str(groups)})


@pytest.mark.parametrize("phases_deg", [[0, 60, 0, 60], [0, 0, -110, -110], [0, 100, -60, 40]])
def test_changed_channel_phases_are_noticed_and_not_tracked_as_an_angle(phases_deg, caplog):
    _, losses_db, errors_deg = follow(BeamTracker(panel(QUARTERS)), 300, np.array(phases_deg))
    assert "the channels' phases are off" in caplog.text
    assert np.median(errors_deg) < 1.5  # 60 degrees between the halves looks like 5
    assert losses_db.mean() < 0.2
