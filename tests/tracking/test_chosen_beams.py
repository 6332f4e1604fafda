"""Stored beams that the radio chose, and powers that have no number."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, load_profile

SINES = np.sin(np.radians(np.linspace(-45, 45, 64)))
KEYS = {"array.elements": "16", "pilot.coherence": "none"}
ARRAY = PhasedArray(
    load_profile("paper-32", KEYS | {"codebook.angles_deg": str(np.linspace(-45, 45, 64).tolist())})
)
FOURTH = np.arange(2, 64, 4)


def sweep_db(slot, rng, snr=100):
    offsets = np.sin(0.7 * np.sin(slot / 40)) - SINES
    gains = abs(np.exp(1j * np.pi * np.outer(offsets, np.arange(16))).mean(axis=1)) ** 2
    return 10 * np.log10(snr * gains + rng.gamma(64, 1 / 64, 64))


def best_four(row_db, slot):
    limit_db = np.sort(row_db[FOURTH])[-4]
    return FOURTH, [round(one) if one >= limit_db else None for one in row_db[FOURTH]]


def named_four(row_db, slot):
    beams = FOURTH[np.argsort(row_db[FOURTH])[-4:]]
    return beams, row_db[beams]


RADIOS = {
    "every fourth": lambda row_db, slot: (FOURTH, row_db[FOURTH]),
    "best four, with nil": best_four,
    "best four, by name": named_four,
    "two at a time": lambda row_db, slot: (FOURTH[slot % 8 :: 8], row_db[FOURTH[slot % 8 :: 8]]),
}


@pytest.mark.parametrize("radio", RADIOS)
def test_the_best_of_all_beams_is_picked_from_a_few(radio):
    tracker, rng, losses_db, states = BeamTracker(ARRAY), np.random.default_rng(0), [], []
    for slot in range(400):
        row_db = sweep_db(slot / (8 if radio == "two at a time" else 1), rng)
        beams, powers_db = RADIOS[radio](row_db, slot)
        plan = tracker.step(powers_db=powers_db, probe_indices=beams)
        losses_db.append(row_db.max() - row_db[plan.data_index])
        states.append(plan.state)
    assert np.mean(losses_db[100:]) < 0.15  # the radio's own best loses 0.6 dB
    assert set(states[100:]) == {"track"}


@pytest.mark.parametrize("radio", RADIOS)
def test_noise_is_never_claimed_and_a_signal_that_ends_is_given_up(radio):
    tracker, rng, states = BeamTracker(ARRAY), np.random.default_rng(1), []
    for slot in range(600):
        beams, powers_db = RADIOS[radio](sweep_db(0, rng, 100 * (300 <= slot < 400)), slot)
        states.append(tracker.step(powers_db=powers_db, probe_indices=beams).state)
    assert set(states[:300]) == {"sweep"}
    assert states[399] == "track"
    assert "track" not in states[480:]


@pytest.mark.parametrize("unheard", [None, -np.inf, np.nan])
@pytest.mark.parametrize("probes", ["", "1"])
def test_a_beam_that_is_never_heard_costs_only_its_probe(unheard, probes):
    profile = load_profile("sivers", {"pilot.max_probes_per_slot": probes})
    tracker, rng = BeamTracker(profile), np.random.default_rng(0)
    dead = tracker.plan.probe_indices[0]
    for _ in range(60):
        powers = 10 * abs(tracker.array.pattern(tracker.plan.probes, 0.3)[0]) ** 2
        given = 10 * np.log10(powers + rng.gamma(64, 1 / 64, len(powers)))
        beams = tracker.plan.probe_indices
        plan = tracker.step(
            powers_db=[unheard if n == dead else one for n, one in zip(beams, given, strict=True)]
        )
    assert (plan.state, plan.angle_deg) == ("track", pytest.approx(17.5, abs=1))


@pytest.mark.parametrize(
    ("tracker", "indices", "problem"),
    [
        ("predictive", [0, 64], "names beam 64, but those stored are 0 to 63"),
        ("predictive", [3, 3], "none twice"),
        ("rbct", [0, 1], "use the tracker predictive"),
    ],
)
def test_wrong_beams_are_refused(tracker, indices, problem):
    with pytest.raises(InputError, match=problem):
        BeamTracker(ARRAY, tracker).step(powers_db=[0, 0], probe_indices=indices)


def chosen(tracker, row_db):
    return tracker.step(powers_db=row_db[FOURTH], probe_indices=FOURTH)


@pytest.mark.parametrize("period", [3, 20, 50])
def test_requested_and_chosen_beams_share_one_belief(period):
    tracker, rng, losses_db = BeamTracker(ARRAY), np.random.default_rng(0), []
    for slot in range(400):
        row_db = sweep_db(slot, rng)
        if slot // period % 2:
            plan = chosen(tracker, row_db)
        else:
            plan = tracker.step(powers_db=row_db[list(tracker.plan.probe_indices)])
        losses_db.append(row_db.max() - row_db[plan.data_index])
    assert np.mean(losses_db) < 0.03


def test_frozen_readings_of_chosen_beams_end_the_track(caplog):
    tracker, rng = BeamTracker(ARRAY), np.random.default_rng(0)
    rows_db = [sweep_db(slot, rng) for slot in range(60)]
    states = [chosen(tracker, row_db).state for row_db in rows_db + rows_db[-1:] * 40]
    assert states[59] == "track"
    assert "track" not in states[80:]
    assert caplog.text.count("the readings are frozen") == 1


@pytest.mark.parametrize("kit", ["wider beams", "another order", "ours"])
def test_chosen_beams_of_another_kit_get_a_warning(caplog, kit):
    tracker, rng = BeamTracker(ARRAY), np.random.default_rng(0)
    sines = rng.permutation(SINES) if kit == "another order" else SINES
    elements = np.arange(4 if kit == "wider beams" else 16)
    for slot in range(100):
        turns = np.outer(0.4 * np.sin(slot / 60) - sines, elements)
        gains = abs(np.exp(1j * np.pi * turns).mean(axis=1)) ** 2
        chosen(tracker, 10 * np.log10(100 * gains + rng.gamma(64, 1 / 64, 64)))
    assert caplog.text.count("do not fit the profile") == (kit != "ours")


def test_a_source_past_the_view_is_not_taken_for_one_inside_it():
    tracker, rng = BeamTracker(ARRAY), np.random.default_rng(0)
    turns = np.outer(np.sin(np.radians(61)) - SINES, np.arange(16))
    gains = abs(np.exp(1j * np.pi * turns).mean(axis=1)) ** 2
    for _ in range(50):
        plan = chosen(tracker, 10 * np.log10(1000 * gains + rng.gamma(64, 1 / 64, 64)))
    assert plan.angle_deg == pytest.approx(61, abs=1)


@pytest.mark.parametrize("seed", range(6))
def test_uneven_floors_are_not_a_track(seed):
    tracker, rng = BeamTracker(ARRAY), np.random.default_rng(seed)
    floors_db = rng.normal(0, 1, 64)
    states = {chosen(tracker, sweep_db(0, rng, 0) + floors_db).state for _ in range(100)}
    assert states == {"sweep"}
