from pathlib import Path

import pytest

RUN = ("sdr-rbct", "run", "--profile", "paper-32")


def test_profile_commands(start, tmp_path):
    assert "line-32-6bit" in start("sdr-rbct", "profile", "list").finish()
    assert "4096 states" in start("sdr-rbct", "profile", "show", "paper-32").finish()
    (tmp_path / "bad.yaml").write_text("carier_hz: 28e9")
    check = start("sdr-rbct", "profile", "check", "bad.yaml", "paper-32")
    assert check.finish(status=2) == "paper-32: ok\n"
    assert "bad.yaml:1: unknown key 'carier_hz'; did you mean 'carrier_hz'?" in check.log


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sdr-rbct", "run"), "--profile"),
        (("sdr-rbct", "run", "--profile", "."), "cannot be read"),
        ((*RUN, "--links", "0"), "--links"),
        ((*RUN, "--alpha", "nan"), "not a finite number"),
        ((*RUN, "--alpha", "0"), "alpha must be above 0"),
        ((*RUN, "--pilots", "5555"), "not an endpoint"),
        ((*RUN, "--tracker", "predictive", "--alpha", "1"), "are for rbct"),
        ((*RUN, "--key", "a.key_secret"), "go together"),
        (("sdr-rbct", "keygen", "."), "needs a name"),
        (
            ("sdr-rbct", "calibrate", "--profile", "phaser", "--angle", 0, "--out", ""),
            "must end in",
        ),
        (
            ("sdr-rbct", "calibrate", "--profile", "phaser", "--angle", 0, "--out", "/proc/a.yaml"),
            "cannot be written",
        ),
        (("sdr-rbct-emulator", "evaluate", "--sweep", "slots=1", "--sweep", "slots=2"), "slots"),
        (("sdr-rbct-emulator", "demo", "--scenario", "blokage"), "did you mean 'blockage'"),
        (("sdr-rbct-emulator", "demo", "--plot", "nowhere/a.png"), "does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(start, arguments, message):
    process = start(*arguments)
    process.finish(status=2)
    assert message in process.log


@pytest.mark.parametrize("command", [("profile", "check"), ("run", "--profile")])
def test_a_sparse_array_is_refused_with_the_limit(start, command):
    sparse = Path(__file__).parents[1] / "data/misread/sparse-array.yaml"
    process = start("sdr-rbct", *command, sparse)
    process.finish(2)
    assert "over the limit of 8,192" in process.log
