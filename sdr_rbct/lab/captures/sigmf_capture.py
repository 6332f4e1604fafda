"""A SigMF recording of IQ samples, read in pieces. A memory map would count as resident memory."""

import itertools
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdr_rbct.files.text import read_text
from sdr_rbct.numerics.dtypes import Integers, Reals, Samples
from sdr_rbct.reporting.errors import InputError, quote

_MAX_META_BYTES = 64 << 20
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb]e))?")
_CLOCK_JITTER_S = 1e-3  # of a host's timestamps: a smaller step between segments is no gap
_WORTH_A_SEEK = 4096  # samples between two windows

_Count = Annotated[int, msgspec.Meta(ge=0, lt=1 << 62)]


class _GlobalFields(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    sample_rate: Annotated[float, msgspec.Meta(ge=1, le=1e12)] | None = None
    num_channels: Annotated[int, msgspec.Meta(ge=1, le=4096)] = 1
    dataset: str | None = None
    offset: _Count = 0
    trailing_bytes: _Count = 0


class _SegmentFields(msgspec.Struct, rename=lambda name: f"core:{name}"):
    sample_start: _Count = 0
    header_bytes: _Count = 0
    global_index: _Count | None = None
    datetime: str | None = None


class _Metadata(msgspec.Struct):
    fields: _GlobalFields = msgspec.field(name="global")
    captures: list[_SegmentFields] = []


class SigmfCapture:
    """Samples count from the file's first. Positions also count those lost between segments."""

    def __init__(self, path: Path) -> None:
        self.path = path.with_suffix(".sigmf-meta")
        try:
            text = read_text(self.path, _MAX_META_BYTES)
            metadata = msgspec.convert(msgspec.json.decode(text), _Metadata, strict=False)
        except (msgspec.DecodeError, RecursionError) as error:
            raise self._error(f"is not SigMF metadata: {error}") from None
        fields, segments = metadata.fields, metadata.captures or [_SegmentFields()]
        if not (rate_hz := fields.sample_rate):
            raise self._error("gives no sample rate; add core:sample_rate")
        self.rate_hz, self.channels, self.first_index = rate_hz, fields.num_channels, fields.offset
        self._part_type = self._parse_datatype(fields.datatype)
        self._sample_bytes = 2 * self.channels * self._part_type.itemsize
        self.data_path = self.path.with_suffix(".sigmf-data")
        if fields.dataset:
            self.data_path = self.path.parent / Path(fields.dataset).name
        self._starts = np.array([one.sample_start for one in segments])
        if self._starts[0] >= fields.offset:  # as the standard asks, though not all writers do
            self._starts -= fields.offset
        if (np.diff(self._starts) < 0).any():
            raise self._error("its captures are not in the order of core:sample_start")
        self._header_bytes = np.cumsum([one.header_bytes for one in segments])
        self.count = self._count_samples(fields)
        lost = self._lost_samples(segments)
        self._lost_before, self.gaps = np.cumsum(lost), self._starts[lost > 0]
        first = segments[0].datetime
        self.start_unix_s = self._unix_s(first) - self._starts[0] / rate_hz if first else None
        self._starts[0] = 0

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def _parse_datatype(self, datatype: str) -> np.dtype[np.generic]:
        if not (match := _DATATYPE.fullmatch(datatype.lower())):
            raise self._error(f"core:datatype is {quote(datatype)}; expected one such as ci16_le")
        if match[1] == "r":
            raise self._error(f"holds real samples ({datatype}); convert them to complex baseband")
        order = ">" if match[3] == "be" else "<"
        return np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")

    def _count_samples(self, fields: _GlobalFields) -> int:
        try:
            size = self.data_path.stat().st_size
        except (OSError, ValueError) as error:
            raise self._error(f"its samples cannot be read: {error}") from None
        size -= int(self._header_bytes[-1]) + fields.trailing_bytes
        count, spare_bytes = divmod(size, self._sample_bytes)
        if count <= self._starts[-1]:
            raise InputError(
                f"{self.data_path}: is cut short: it holds {max(count, 0)} samples, but its last "
                f"segment starts at sample {self._starts[-1]}"
            )
        if spare_bytes:
            raise InputError(
                f"{self.data_path}: is cut short within a sample, or is not {self.channels} × "
                f"{fields.datatype}. If it is only cut, add {spare_bytes} to core:trailing_bytes"
            )
        return count

    def _lost_samples(self, segments: list[_SegmentFields]) -> Integers:
        """Just before each segment, by the radio's count if there is one, or else by the clock."""
        lost = np.zeros(len(segments), np.int64)
        for number, (before, after) in enumerate(itertools.pairwise(segments), 1):
            kept = after.sample_start - before.sample_start
            if after.global_index is not None:
                index = before.global_index
                index = before.sample_start + int(lost.sum()) if index is None else index
                lost[number] = after.global_index - index - kept
            elif before.datetime and after.datetime:
                elapsed_s = self._unix_s(after.datetime) - self._unix_s(before.datetime)
                gap_s = elapsed_s - kept / self.rate_hz
                has_fractions = "." in before.datetime + after.datetime
                if abs(gap_s) >= (_CLOCK_JITTER_S if has_fractions else 1):
                    lost[number] = round(gap_s * self.rate_hz)
            if lost[number] < 0:
                raise self._error(
                    f"the segment at sample {after.sample_start} begins before the last one ends; "
                    "check core:global_index, core:datetime and core:sample_rate"
                )
        return lost

    def _unix_s(self, text: str) -> float:
        try:
            return datetime.fromisoformat(
                text.removesuffix("Z") + "Z" * ("+" not in text)
            ).timestamp()
        except ValueError:
            raise self._error(f"core:datetime is {quote(text)}, not an ISO 8601 time") from None

    def _segments(self, samples: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self._starts, samples, "right") - 1).clip(0)

    def positions(self, samples: Integers) -> Integers:
        return np.asarray(samples + self._lost_before[self._segments(samples)])

    def samples_at(self, positions: Reals) -> Integers:
        """A position in a gap gives the first sample after it."""
        segments = (np.searchsorted(self._starts + self._lost_before, positions, "right") - 1).clip(
            0
        )
        ends = np.append(self._starts[1:], 1 << 62)[segments]
        return np.asarray(np.rint(np.minimum(positions - self._lost_before[segments], ends)), int)

    def read(self, start: int, count: int) -> Samples:
        """(channels, count), with NaN for what lies outside the file."""
        parts = np.empty((count, 2 * self.channels), np.float32)
        sample, end = max(start, 0), min(start + count, self.count)
        parts[: sample - start] = parts[max(end - start, 0) :] = np.nan
        while sample < end:
            segment = int(self._segments(sample))
            stop = min([end, *self._starts[segment + 1 : segment + 2].tolist()])
            place = sample * self._sample_bytes + int(self._header_bytes[segment])
            piece = parts[sample - start : stop - start]
            try:
                raw = np.fromfile(self.data_path, self._part_type, piece.size, offset=place)
                with np.errstate(over="ignore", invalid="ignore"):
                    piece[:] = raw.reshape(piece.shape)
            except (OSError, ValueError) as error:
                raise InputError(f"{self.data_path}: cannot be read: {error}") from None
            sample = stop
        if self._part_type.kind == "u":
            parts -= (256.0**self._part_type.itemsize - 1) / 2
        return parts.view(np.complex64).T

    def read_windows(self, starts: Integers, count: int) -> Samples:
        """(window, channel, count), for starts that rise."""
        span = int(starts[-1] - starts[0]) + count
        if span > len(starts) * (count + min(3 * count, _WORTH_A_SEEK)):
            return np.array([self.read(start, count) for start in starts.tolist()])
        windows = sliding_window_view(self.read(int(starts[0]), span), count, axis=1)
        return np.asarray(windows.swapaxes(0, 1)[starts - starts[0]])
