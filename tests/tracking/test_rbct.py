import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError
from support.physics import Line, follow, sine
from support.profiles import make_array


def papers_update(line, probes, pilots, gain, x, step):
    """The 3×3 stochastic Newton step, literally, with the sign corrected."""
    g = line.pattern(probes, x)
    e = gain * (
        line.weights[probes]
        @ (2j * np.pi * line.positions * np.exp(2j * np.pi * line.positions * x))
    )
    gg, c, residual = np.vdot(g, g).real, np.vdot(g, e), pilots - gain * g
    fisher = [[gg, 0, c.real], [0, gg, c.imag], [c.real, c.imag, np.vdot(e, e).real]]
    score = [np.vdot(g, residual).real, np.vdot(g, residual).imag, np.vdot(e, residual).real]
    move = step * np.linalg.solve(fisher, score)
    return gain + complex(*move[:2]), x + move[2]


@pytest.mark.parametrize("bits", [3, 12])
@pytest.mark.parametrize(
    ("settings", "step"),
    [
        ({"alpha": 0.7}, lambda n: 0.7),
        ({"step": "diminishing", "alpha": 2, "n0": 3, "offset_x": 0.03}, lambda n: 2 / (n + 3)),
    ],
)
def test_kernel_matches_the_papers_update(tmp_path, bits, settings, step):
    line = Line(states=2**bits)
    tracker = BeamTracker(make_array(tmp_path, phase_shifter={"bits": bits}), "rbct", **settings)
    (plan,) = follow(tracker, line, 1, 0.3, 1j)
    for n in range(1, 40):
        samples = line.measure(plan.probes, 0.3, 1j)
        pilots = samples[:, 0] / line.sequence[0]
        gain, x = papers_update(line, plan.probes, pilots, plan.gain, sine(plan.angle_deg), step(n))
        plan = tracker.step(samples)
        assert (plan.gain, sine(plan.angle_deg)) == pytest.approx((gain, x), abs=1e-9)


@pytest.mark.parametrize(("settings", "offset"), [({}, 1 / 24), ({"offset_x": 0.02}, 0.02)])
def test_probes_straddle_the_estimate(paper, settings, offset):
    plan = follow(BeamTracker(paper, "rbct", **settings), Line(), 3, -0.2)[-1]
    x = sine(plan.angle_deg)
    assert np.abs(plan.probes - paper.steer([x - offset, x + offset]).astype(int)).max() <= 1


def test_sidelobe_lock_ends_in_a_sweep(paper):
    line, tracker = Line(snr_db=25), BeamTracker(paper, "rbct")
    follow(tracker, line, 50, 0.0)
    plans = follow(tracker, line, 60, 2.55 / 16)
    assert plans[10].state == "track"
    assert abs(sine(plans[10].angle_deg)) < 1 / 16
    assert "sweep" in {plan.state for plan in plans}
    assert sine(plans[-1].angle_deg) == pytest.approx(2.55 / 16, abs=0.002)


@pytest.mark.parametrize(
    "settings",
    [{"alpha": 0}, {"alpha": 2}, {"n0": -1}, {"step": "x"}, {"offset_x": 1}, {"alfa": 1}],
)
def test_wrong_settings_are_refused(paper, settings):
    with pytest.raises(InputError, match=next(iter(settings))[:2]):
        BeamTracker(paper, "rbct", **settings)
