"""Learning stored beams from sweeps without angles."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.files.sweep_log import SweepLog, read_sweep_log
from sdr_rbct.lab.learning.learner import learn_beams
from sdr_rbct.lab.learning.noise_floor import above_floor
from sdr_rbct.lab.learning.principal_curve import place, unit
from sdr_rbct.lab.learning.validation import doubts_about, held_back_score
from support.data import outside_data

X = 0.7 * np.sin(np.linspace(0, 11, 500))  # to and fro, so the ends are crowded
LEARN = "sdr-rbct", "profile", "learn", "--carrier", "60e9", "--out", "kit.yaml"


def fan(x, beams=24, elements=12):
    offsets = np.subtract.outer(x, np.linspace(-0.7, 0.7, beams))
    return np.abs(np.exp(1j * np.pi * offsets[..., None] * np.arange(elements)).mean(axis=-1)) ** 2


def irregular(x):
    weights = 1j ** np.random.default_rng(1).integers(4, size=(12, 24))
    return np.abs(np.exp(1j * np.pi * np.outer(x, np.arange(12))) @ weights) ** 2 / 40


def logged(powers, snr_db=15, floor_db=-70, averaged=100, gaps=0):
    rng = np.random.default_rng(0)
    signal = powers * 10 ** (rng.normal(snr_db, 3, (len(powers), 1)) / 10)
    readings = rng.noncentral_chisquare(2 * averaged, 2 * averaged * signal) / (2 * averaged)
    powers_db = np.where(rng.random(powers.shape) < gaps, np.nan, 10 * np.log10(readings))
    return SweepLog(powers_db + floor_db, np.zeros(len(powers), int))


def positions(learned, powers_db):
    return place(above_floor(powers_db), 10 ** (learned.patterns_db / 10)).points


def loss_db(learned, powers_db):
    """Of the beam that the table names at each row's fitted position."""
    named = learned.patterns_db.argmax(axis=1)[positions(learned, powers_db)]
    return np.mean(powers_db.max(axis=1) - powers_db[np.arange(len(named)), named])


def test_the_patterns_are_the_signal_alone_from_logs_with_different_floors():
    logs = [logged(fan(X), 10, floor_db=-70), logged(fan(X[::2]), 15, floor_db=-20)]
    learned = learn_beams(logs, span_deg=2 * np.degrees(np.arcsin(0.7)))
    truth = fan(np.sin(np.radians(learned.angles_deg)))
    found = 10 ** (learned.patterns_db / 10)
    errors = found / found.max(axis=1)[:, None] - truth / truth.max(axis=1)[:, None]
    assert np.sqrt(np.mean(errors**2)) < 0.04
    assert np.median(learned.patterns_db) < -18  # the floor is 10 to 15 dB down
    assert learned.warnings == []


@pytest.mark.parametrize("beams", [fan, irregular])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_the_order_comes_from_the_data(beams, gaps):
    shuffled = beams(X)[:, np.random.default_rng(2).permutation(24)]
    learned = learn_beams([logged(shuffled, 20, gaps=gaps)])
    clean_db = logged(shuffled, 30).powers_db
    assert abs(spearmanr(X, positions(learned, clean_db)).statistic) > 0.995
    assert loss_db(learned, clean_db) < 0.1


def pencils_and_random_beams(x):
    """Beams 24 to 47 are pseudo-random, from the same elements, so they are far weaker."""
    return np.hstack([fan(x), irregular(x) * 40 / 12**2])


def test_beams_that_are_wide_are_not_taken_for_a_gap_in_the_log():
    assert learn_beams([logged(pencils_and_random_beams(X), 25)]).warnings == []
    half = learn_beams([logged(pencils_and_random_beams(X[X > -0.3]), 25)])
    assert "within 1 dB of it: 0 to 5" in " ".join(half.warnings)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_learned_pseudo_random_beams_alone_name_the_best_pencil(is_shuffled):
    rng = np.random.default_rng(4)
    x = rng.permutation(X) if is_shuffled else X
    patterns_db = learn_beams([logged(pencils_and_random_beams(x), 25)]).patterns_db
    truth = pencils_and_random_beams(rng.uniform(-0.7, 0.7, 200))
    shapes = unit(10 ** (patterns_db[:, 24:32] / 20))
    named = patterns_db.argmax(axis=1)[np.argmax(np.sqrt(truth[:, 24:32]) @ shapes.T, axis=1)]
    assert np.mean(truth[np.arange(200), named] > 10 ** (-1 / 10) * truth.max(axis=1)) > 0.97


@pytest.mark.parametrize("every", [1, 5])
def test_a_fixed_echo_does_not_bend_the_order(every):
    echo = np.random.default_rng(3).exponential(0.3, len(X)) * (np.arange(len(X)) % every == 0)
    learned = learn_beams([logged(fan(X) + np.outer(echo, fan(0.3)), 20)])
    assert np.median(np.abs(np.sin(np.radians(learned.sweep_angles_deg)) - X)) < 0.05


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (logged(fan(X[:10])), "too few sweeps"),
        (logged(fan(0 * X)), "stood still"),
        (logged(fan(0 * X), averaged=1), "stood still"),
        (logged(fan(X), -40), "no signal"),
        (logged(fan(X), -40, averaged=1), "no signal"),
        (SweepLog(np.full((50, 8), -90.0), np.zeros(50, int)), "no signal"),
    ],
)
def test_a_log_with_nothing_to_learn_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        learn_beams([log])


@pytest.mark.parametrize(
    ("powers", "message"),
    [
        (fan(X[X > 0]), "never the best, nor within 1 dB of it: 0 to 10"),
        (fan(X[::8]), "63 usable sweeps are few"),
        (fan(X[np.abs(X) > 0.2]), "skipped some directions"),
        (
            (fan(X, 6, 6)[:, None] * fan(0.7 * np.sin(np.arange(500) / 7), 4, 4)[..., None]),
            "do not lie along one curve",
        ),
    ],
)
def test_a_doubtful_log_is_named_so(powers, message):
    assert message in " ".join(learn_beams([logged(powers.reshape(len(powers), -1))]).warnings)


def test_beams_learned_on_one_street_hold_on_another():
    first, second = (read_sweep_log(outside_data(f"deepsense/scenario-{n}.csv")) for n in (3, 6))
    assert loss_db(learn_beams([first]), second.powers_db) < 0.15


def strongest(log, count):
    limits_db = np.sort(log.powers_db, axis=1)[:, [-count]]
    return log._replace(powers_db=np.where(log.powers_db >= limits_db, log.powers_db, np.nan))


def test_the_strongest_few_beams_of_each_sweep_are_enough():
    learned = learn_beams([strongest(logged(fan(X)), 4)])
    clean_db = logged(fan(X), 30).powers_db
    assert spearmanr(X, positions(learned, clean_db)).statistic > 0.995
    assert loss_db(learned, clean_db) < 0.1


def test_a_profile_is_scored_on_sweeps_that_it_never_saw():
    score = held_back_score([logged(fan(X))])
    assert score.from_all_db < score.from_half_db < 0.3
    assert doubts_about(held_back_score([logged(fan(X, 8, 8))])) == []  # sound, with no overlap
    powers, held = fan(X), np.arange(500) * 40 // 500 % 5 == 2
    powers[held] = powers[held][:, np.random.default_rng(0).permutation(24)]
    assert "poor" in doubts_about(held_back_score([logged(powers)]))[0]
    assert "not scored" in doubts_about(held_back_score([logged(fan(X[:22]))]))[0]


def test_the_command_writes_a_profile_and_replaces_nothing(start, tmp_path):
    np.savetxt(tmp_path / "log.csv", logged(fan(X)).powers_db, delimiter=",")
    process = start(*LEARN, "log.csv", "log.csv", "--first-index", 1)
    output = process.finish()
    assert "1000 usable" in output
    assert "dB on held-back sweeps" in output
    assert "only nominal" in process.log
    array = PhasedArray(load_profile(tmp_path / "kit.yaml"))
    assert array.indices(array.steer([-0.7, 0.03, 0.7])) == [1, 13, 24]
    assert (tmp_path / "kit-beams.png").stat().st_size > 10_000
    for arguments, message in [
        (["log.csv"], "already exists"),
        (["kit-beams.csv", "--force"], "is a log"),
    ]:
        again = start(*LEARN, *arguments)
        again.finish(status=2)
        assert message in again.log


@pytest.mark.parametrize("as_powers", [False, True])
def test_the_command_takes_sweeps_from_a_front_end(start, tmp_path, endpoints, peer, as_powers):
    powers_db = logged(fan(X[:250:2])).powers_db
    limit = ["--sweeps", 125] if as_powers else []  # or else a signal ends the log
    process = start(*LEARN, "--beams", 24, "--first-index", 1, *limit, *endpoints)
    command = peer.receive()
    for row in powers_db:
        readings_db = row[np.array(command["probe_indices"]) - 1]
        if as_powers:
            command = peer.exchange(command, b"", powers_db=readings_db.tolist())
        else:
            command = peer.exchange(command, (1j * 10 ** (readings_db / 20)).astype("<c8"))
    assert "24, from 1 to 24" in (process.finish() if limit else process.stop())
    saved = read_sweep_log(tmp_path / "kit-sweeps.csv")
    np.testing.assert_allclose(saved.powers_db[:, 1:], powers_db, atol=0.011)
