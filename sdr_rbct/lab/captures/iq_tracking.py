"""Tracking through raw IQ: its dwells are read in batches, and handed on as looks."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.schema import amended
from sdr_rbct.lab.captures.dwell_readers import DwellReader, dwell_reader
from sdr_rbct.lab.captures.dwells import Dwells, look_bounds, settled_dwells
from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture
from sdr_rbct.lab.captures.switch_table import read_switches
from sdr_rbct.lab.offline.look_tracking import PastLook, TrackedSweep, track_looks
from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

_BATCH_SAMPLES = 1 << 21  # of all channels
_BATCH_S = 0.1  # for which a tone's frequency is taken as steady


def track_capture(
    capture: SigmfCapture,
    table_path: Path,
    profile: Profile,
    show_progress: Callable[[float], None] = lambda share: None,
) -> list[TrackedSweep]:
    """Nothing is known of the phase from one dwell to the next, so only that of channels counts."""
    if capture.channels != profile.channels:
        raise InputError(
            f"{capture.path}: core:num_channels is {capture.channels}, but the profile "
            f"{profile.name} has {profile.channels}; array.subarrays says what each channel holds"
        )
    array = PhasedArray(amended(profile, pilot=amended(profile.pilot, coherence="none")))
    switches = read_switches(table_path, capture, array)
    dwells = settled_dwells(switches, capture, profile)
    reader = dwell_reader(capture, profile, dwells)
    dwells = _long_enough(dwells, reader.least_length, table_path)

    def looks() -> Iterator[PastLook]:
        for batch in _batches(dwells, capture):
            yield from _looks(batch, reader.read(batch), switches.codes, capture, array)
            show_progress(batch.starts[-1] / max(dwells.starts[-1], 1))

    rows = track_looks(looks(), array)
    _report_faults(reader, capture)
    return rows


def _long_enough(dwells: Dwells, least_length: int, table_path: Path) -> Dwells:
    is_long = dwells.lengths >= least_length
    problem = f"the {least_length} samples that the pilot needs, once the beam has settled"
    if 2 * is_long.sum() < len(is_long):
        raise InputError(
            f"{table_path}: most dwells are shorter than {problem}; check the table's unit, "
            "bench.settle_s and the profile's pilot"
        )
    if short := np.sum(~is_long[:-1]):  # the capture's end may well cut the last
        log.warning("%d dwells are left out, since they are shorter than %s", short, problem)
    return dwells.only(is_long)


def _batches(dwells: Dwells, capture: SigmfCapture) -> Iterator[Dwells]:
    """Whole looks, as many as are worth reading at once."""
    span = min(_BATCH_SAMPLES // capture.channels, _BATCH_S * capture.rate_hz)
    bounds, first = look_bounds(dwells.beams), 0
    for end in bounds[1:]:
        if end == bounds[-1] or dwells.starts[end] - dwells.starts[first] >= span:
            yield dwells.only(slice(first, end))
            first = end


def _looks(
    dwells: Dwells, probes: Samples, codes: Codes, capture: SigmfCapture, array: PhasedArray
) -> Iterator[PastLook]:
    lengths = np.minimum(dwells.lengths, np.median(dwells.lengths))  # a long one is read early on
    times_s = (capture.positions(dwells.starts) + lengths / 2) / capture.rate_hz
    powers = np.sum(np.abs(probes) ** 2, axis=1)
    for first, end in itertools.pairwise(look_bounds(dwells.beams)):
        time_s = float(times_s[first] + times_s[end - 1]) / 2
        if not len(read := first + np.flatnonzero(np.isfinite(powers[first:end]))):
            yield PastLook(time_s)
            continue
        read = read[dwells.beams[read].argsort()]
        beams, strongest = codes[dwells.beams[read]], None
        if array.profile.codebook:
            (strongest,) = array.indices(beams[powers[read].argmax()])
        yield PastLook(time_s, beams, probes[read], strongest_beam=strongest)


def _report_faults(reader: DwellReader, capture: SigmfCapture) -> None:
    spoilt = f"{reader.spoilt} dwells hold NaN or infinite samples"
    if not reader.has_heard:
        advice = reader.doubt() or "check the source, the profile's pilot and core:datatype"
        raise InputError(
            f"{capture.data_path}: no pilot was found: {spoilt if reader.spoilt else advice}"
        )
    if reader.spoilt:
        log.warning("%s, and are left out; if that is many, check core:datatype", spoilt)
    if doubt := reader.doubt():
        log.warning("%s", doubt)
