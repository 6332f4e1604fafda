"""A ray tracer's arrays, against geometry worked out on paper."""

import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

from sdr_rbct import InputError
from sdr_rbct_emulator import save_sionna_paths
from sdr_rbct_emulator.scenario import load_scenario

CARRIER_HZ, LIGHT_M_PER_S = 28e9, 299_792_458
WALK = Path(__file__).parents[1] / "data/rays/walk.npz"


def played(file, **keys):
    scenario = load_scenario({"paths": [{"playback": {"file": file, **keys}}]})
    playback = pickle.loads(pickle.dumps(scenario)).paths[0].playback
    return playback.rays(np.arange(scenario.slots), CARRIER_HZ, planar=True)


def sionna(azimuths_deg=((30, 50),) * 3, delays_ns=((10.01, -1),) * 3, far_azimuths_deg=170):
    ones = np.ones(np.shape(azimuths_deg))
    angles_deg = {"phi_r": azimuths_deg, "theta_r": 70, "phi_t": far_azimuths_deg, "theta_t": 110}
    arrays = {name: ones * np.radians(angle) for name, angle in angles_deg.items()}
    return arrays | {"a": 1e-5j * ones, "tau": 1e-9 * ones * delays_ns}


def deepmimo(arrays):
    phases = np.angle(arrays["a"] * np.exp(-2j * np.pi * CARRIER_HZ * arrays["tau"]), deg=True)
    names = {"aoa_az": "phi_r", "aoa_el": "theta_r", "aod_az": "phi_t", "aod_el": "theta_t"}
    theirs = {name: np.degrees(arrays[other]) for name, other in names.items()}
    theirs |= {"power": 20 * np.log10(abs(arrays["a"])), "phase": phases, "delay": arrays["tau"]}
    return {name: np.where(arrays["tau"] < 0, np.nan, one) for name, one in theirs.items()}


def stored(arrays, folder, suffix):
    file = folder / f"rays.{suffix}"
    savemat(file, arrays) if suffix == "mat" else np.savez_compressed(file, **arrays)
    return file


@pytest.mark.parametrize("tool", [dict, deepmimo])
@pytest.mark.parametrize("suffix", ["npz", "mat", None])
def test_both_tools_give_the_same_rays_from_files_and_memory(tmp_path, tool, suffix):
    arrays = tool(sionna()) | {"heading_deg": np.array([350, 0, 10])}
    file = stored(arrays, tmp_path, suffix) if suffix else arrays
    rays = played(
        file, broadside_azimuth_deg=5, transmit_broadside_azimuth_deg=180, slots_per_step=2
    )
    assert rays.gains == pytest.approx(np.tile([1j * np.exp(-2j * np.pi * 0.28), 0], (5, 1)))
    assert np.degrees(rays.arrivals.azimuth_rad[:, 0]) == pytest.approx([35, 30, 25, 20, 15])
    others = rays.arrivals.elevation_rad, *rays.departures
    assert np.degrees(others)[:, 1, 0] == pytest.approx([20, -10, -20])


@pytest.mark.parametrize("tool", [dict, deepmimo])
def test_the_phase_turns_with_the_delay_between_steps(tool):
    rays = played(tool(sionna([[179], [-179]], [[10], [12.01]])), slots_per_step=8)
    expected = 1j * np.exp(-2j * np.pi * 28 * np.linspace(10, 12.01, 9))
    assert rays.gains[:, 0] == pytest.approx(expected)
    assert np.degrees(rays.arrivals.azimuth_rad[:, 0]) == pytest.approx(np.linspace(1, -1, 9))


@pytest.mark.parametrize(
    ("arrays", "halfway"),
    [
        (sionna([[10, 13], [14, 11]], [[10, 10.2], [10.2, 10]]), [(10.5, 1), (13.5, 1)]),
        (sionna([[10, 13], [11, 0]], [[10, 10], [10, -1]]), [(10.5, 1), (13, 0.5)]),
        (sionna([[10], [12]], [[10], [30]]), [(10, 0.5), (12, 0.5)]),
        (sionna([[10], [12]], 10, [[0], [40]]), [(10, 0.5), (12, 0.5)]),
        (sionna([[10], [168]], 10), [(10, 0.5), (12, 0.5)]),
    ],
    ids=["swapped", "one successor", "other delay", "other departure", "from behind"],
)
def test_two_different_paths_are_never_joined(arrays, halfway):
    rays = played(arrays, slots_per_step=2)
    found = np.c_[np.degrees(rays.arrivals.azimuth_rad[1]), abs(rays.gains[1])]
    assert found[found[:, 1] > 0] == pytest.approx(np.array(halfway))


@pytest.mark.parametrize(
    ("tool", "name", "change", "message"),
    [
        (dict, "tau", None, "no array 'tau'"),
        (deepmimo, "aod_el", None, "no array 'aod_el'"),
        (dict, "a", np.transpose, "'a' has shape .2, 3.*transpose"),
        (dict, "tau", np.ravel, "'tau' has shape .6,"),
        (dict, "phi_r", np.degrees, "'phi_r'.*radians, not degrees"),
        (deepmimo, "aoa_el", np.radians, "'aoa_el'.*degrees, not radians"),
        (deepmimo, "aod_el", lambda zenith: 90 - zenith, "'aod_el' must be measured down"),
        (dict, "tau", lambda tau: tau * 1e9, "'tau'.*seconds"),
        (dict, "a", lambda a: a * np.nan, "'a' has no number at step 0, path 0"),
        (dict, "a", lambda a: a.astype(object), "Python objects.* in 'a'"),
        (dict, "a", lambda a: np.zeros((1 << 20, 5), np.int8), "'a'.*past the limit"),
        (dict, "heading_deg", lambda _: np.zeros(2), "'heading_deg'.*3 steps"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, tool, name, change, message):
    arrays = tool(sionna())
    before = arrays.pop(name, None)
    arrays |= {name: change(before)} if change else {}
    with pytest.raises(InputError, match=message):
        played(stored(arrays, tmp_path, "npz"))


def test_a_table_and_qd_give_delays_and_departures(tmp_path):
    header = "slot,aoa_deg,zenith_deg,aod_deg,zod_deg,delay_ns,gain_re,gain_im"
    (tmp_path / "rays.csv").write_text(f"{header}\n0,120,70,170,110,10.25,-1,0")
    link = {"TX": 0, "RX": 1, "AOAAZ": [120], "AOAEL": [70], "AODAZ": [170], "AODEL": [110]}
    link |= {"Gain": [-80], "Phase": [np.pi], "Delay": [10.25e-9]}
    (tmp_path / "qd.json").write_text(json.dumps(link))
    for name in ("rays.csv", "qd.json"):
        rays = played(tmp_path / name, broadside_azimuth_deg=90, transmit_broadside_azimuth_deg=180)
        angles_deg = np.degrees([rays.arrivals, rays.departures]).ravel()
        assert angles_deg == pytest.approx([30, 20, -10, -20])
        assert (rays.gains.item(), rays.delays_s.item() * 1e9) == pytest.approx((-1, 10.25))


def test_a_link_cannot_be_chosen_from_arrays():
    with pytest.raises(InputError, match=r"transmitter.*no effect"):
        played(sionna(), transmitter=2)


def test_sionnas_paths_are_saved_for_one_link_and_padded(tmp_path):
    def paths(*delays_s):
        tau = np.array([[np.zeros(len(delays_s))], [delays_s]])  # two receivers
        ones = np.ones_like(tau)
        angles = dict.fromkeys(("phi_r", "theta_r", "phi_t", "theta_t"), ones)
        return SimpleNamespace(
            a=(0 * ones[:, None, :, None], ones[:, None, :, None]), tau=tau, **angles
        )

    file = tmp_path / "walk.npz"
    save_sionna_paths([paths(1e-9, 2e-9), paths(), paths(-1, 3e-9)], file, receiver=1)
    assert played(file).gains == pytest.approx(np.array([[1j, 1j], [0, 0], [1j, 0]]))
    with pytest.raises(InputError, match="no link from 0 to 2"):
        save_sionna_paths([paths(1e-9)], file, receiver=2)


def test_a_walk_traced_by_sionna_has_its_line_of_sight_where_geometry_puts_it():
    """The script in docs/guides/ray-tracer.md made the file. A corner hides the walk's end."""
    rays = played(
        WALK, slots_per_step=4, broadside_azimuth_deg=90, transmit_broadside_azimuth_deg=-90
    )
    slots = np.arange(900)
    direct = rays.mapped(lambda array: array[slots, abs(rays.gains[slots]).argmax(axis=1)])
    east_m, north_m, up_m = 13 - 0.03 * slots, 24, 2.5  # from the walker to the transmitter
    range_m = np.sqrt(east_m**2 + north_m**2 + up_m**2)
    azimuth_rad, elevation_rad = -np.arctan(east_m / north_m), np.arcsin(up_m / range_m)
    np.testing.assert_allclose(direct.arrivals, [azimuth_rad, elevation_rad], atol=1e-4)
    np.testing.assert_allclose(direct.departures, [azimuth_rad, -elevation_rad], atol=1e-4)
    free_space = np.exp(-2j * np.pi * CARRIER_HZ * range_m / LIGHT_M_PER_S) / range_m
    np.testing.assert_allclose(direct.gains, free_space * range_m.min(), atol=0.06)
    assert 0 < abs(rays.gains[-1]).max() < 0.4
