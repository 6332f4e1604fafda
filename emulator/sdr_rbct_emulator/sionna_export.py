"""Sionna RT's paths as a file that a scenario can play. Sionna itself is not imported."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.errors import InputError

_ANGLES = ("phi_r", "theta_r", "phi_t", "theta_t")


def save_sionna_paths(
    paths_list: Iterable[Any],
    file: str | os.PathLike[str],
    *,
    receiver: int = 0,
    transmitter: int = 0,
    heading_deg: ArrayLike | None = None,
) -> None:
    """Save one link of Sionna RT's `Paths`, one for each step, as an .npz for `playback.file`.

    Trace with one antenna at each end, since the emulator adds the array. `heading_deg` gives,
    for each step, how far the receiving array has turned.
    """
    if Path(file).suffix.lower() != ".npz":
        raise InputError(f"{file}: the name must end in .npz")
    try:
        steps = [_link(paths, receiver, transmitter) for paths in paths_list]
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"paths_list must be a list of Sionna RT's Paths: {error}") from None
    width = max((len(step["a"]) for step in steps), default=0)
    if not width:
        raise InputError("paths_list holds no path")
    arrays: dict[str, Any] = {
        name: np.stack([_padded(step[name], width, -1 if name == "tau" else 0) for step in steps])
        for name in steps[0]
    }
    if heading_deg is not None:
        arrays["heading_deg"] = np.asarray(heading_deg, float)
        if arrays["heading_deg"].shape != (len(steps),):
            raise InputError(f"heading_deg needs one number for each of the {len(steps)} steps")
    with replacing(Path(file)) as draft, draft.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def _link(paths: Any, receiver: int, transmitter: int) -> dict[str, NDArray[Any]]:
    real, imaginary = map(np.asarray, paths.a)
    receivers, receive_antennas, transmitters, transmit_antennas, count = real.shape
    if not (0 <= receiver < receivers and 0 <= transmitter < transmitters):
        held = f"{receivers} receivers and {transmitters} transmitters, counted from 0"
        raise InputError(f"there is no link from {transmitter} to {receiver}; Paths has {held}")
    if receive_antennas * transmit_antennas > 1:
        raise InputError("trace with one antenna and one polarisation at each end")
    arrays = {name: np.asarray(getattr(paths, name)) for name in ("tau", *_ANGLES)}
    arrays["a"] = real + 1j * imaginary
    link = {
        name: values.reshape(receivers, transmitters, count)[receiver, transmitter]
        for name, values in arrays.items()
    }
    return {name: values[link["tau"] >= 0] for name, values in link.items()}


def _padded(values: NDArray[Any], width: int, filler: float) -> NDArray[Any]:
    return np.pad(values, (0, width - len(values)), constant_values=filler)
