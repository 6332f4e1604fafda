"""Analog Devices' phase, gain and channel calibration pickles, read without running their code."""

import io
import pickle
import pickletools
import re
from pathlib import Path
from typing import Any

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.calibration_file import Calibration, element_errors
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_MAX_BYTES = 1 << 18
_CHANNEL_FILE = "channel_cal_val.pkl"
_CHANNEL_OF_ELEMENT = [1, 1, 1, 1, 0, 0, 0, 0]  # of the Phaser's Pluto


def from_adi(
    profile: Profile, phase_path: Path, gain_path: Path | None, channel_path: Path | None = None
) -> Calibration:
    """ADI stores corrections, a phase to add and a gain to apply. Errors are their inverse."""
    phases_deg = _read_numbers(phase_path, profile.elements)
    gains = _read_numbers(gain_path, profile.elements) if gain_path else np.ones(profile.elements)
    if not 1e-3 < gains.min() <= gains.max() < 1e3:
        raise InputError(f"{gain_path}: must hold gains near 1; is it the phase file?")
    if gain_path and not channel_path and profile.elements == len(_CHANNEL_OF_ELEMENT):
        if gain_path.with_name(_CHANNEL_FILE).exists():
            channel_path = gain_path.with_name(_CHANNEL_FILE)
        else:
            log.warning(
                "no %s lies beside %s, so the two halves are taken as equal; give --adi-channel",
                _CHANNEL_FILE,
                gain_path,
            )
    if channel_path:
        gains = gains * _channel_gains(profile, channel_path, whole_db=gain_path is not None)
    names = ", ".join(path.name for path in (phase_path, gain_path, channel_path) if path)
    sign = profile.phase_shifter.sign
    errors = np.asarray(np.exp(-1j * sign * np.radians(phases_deg)) / gains, complex)
    return Calibration(
        profile=profile.name,
        carrier_hz=profile.carrier_hz,
        layout=profile.layout_digest,
        extends=profile.extends,
        method=f"imported from {names}",
        sign=sign,
        elements=element_errors(errors),
    )


def _channel_gains(profile: Profile, path: Path, whole_db: bool) -> Reals:
    """Each element's share. ADI measures the gain file with only the whole decibels applied."""
    if profile.elements != len(_CHANNEL_OF_ELEMENT):
        raise InputError(f"{path}: is for the Phaser's 8 elements, not {profile.elements}")
    boosts_db = _read_numbers(path, 2)
    if np.abs(boosts_db).max() > 60:
        raise InputError(f"{path}: must hold two gains in dB, of at most 60")
    applied_db = np.floor(boosts_db) if whole_db else boosts_db
    return np.asarray(10 ** (applied_db[_CHANNEL_OF_ELEMENT] / 20))


def _read_numbers(path: Path, count: int) -> Reals:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES)
        for opcode, argument, _ in pickletools.genops(data):
            if opcode.name.endswith("PUT") and int(argument or 0) > _MAX_BYTES:  # it would allocate
                raise ValueError("it is malformed")
        loaded = _InertUnpickler(io.BytesIO(data), encoding="latin1").load()
        values = list(loaded.values if isinstance(loaded, _Array) else loaded)
        if not all(isinstance(value, int | float) for value in values):
            raise ValueError("it holds something else")
        numbers = np.array(values, float)
    except Exception as error:  # unpickling junk can raise nearly anything
        raise InputError(f"{path}: cannot be read as a pickled list of numbers: {error}") from None
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(
            f"{path}: has {len(numbers)} values; the profile needs {count} finite ones"
        )
    return numbers


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch("[fi][48]", code):
            raise ValueError(f"it holds values of type {code!r:.20}")
        self.code = code

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.code = (">" if state[1] == ">" else "<") + self.code[-2:]


class _Array:
    def __init__(self, data: Any = b"", dtype: Any = None, *_: object) -> None:
        is_filled = isinstance(dtype, _Dtype)
        raw = data.encode("latin1") if isinstance(data, str) else data
        self.values: list[float] = np.frombuffer(raw, dtype.code).tolist() if is_filled else []

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.values = _Array(state[4], state[2]).values


class _InertUnpickler(pickle.Unpickler):
    """Gives stand-ins for the few names that NumPy's numbers use, and refuses every other."""

    def find_class(self, module: str, name: str) -> Any:
        stand_ins: dict[tuple[str, str], Any] = {
            ("numpy", "dtype"): _Dtype,
            ("numpy", "ndarray"): None,
            ("numpy", "scalar"): lambda dtype, data: _Array(data, dtype).values[0],
            ("numpy", "_reconstruct"): lambda *_: _Array(),
            ("numpy", "_frombuffer"): lambda *arguments: _Array(*arguments),
            ("_codecs", "encode"): lambda text, _: str.encode(text, "latin1"),
        }
        if (key := (module.partition(".")[0], name)) not in stand_ins:
            raise ValueError(f"it names the code {quote(f'{module}.{name}')}, which is never run")
        return stand_ins[key]
