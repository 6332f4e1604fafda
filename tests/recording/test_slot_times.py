"""A recording's time line, from clocks that pause, start again or are missing."""

import pytest

from sdr_rbct.recording.slot_times import Stamp, slot_times_s

EPOCH_NS = 1_790_000_000 * 10**9
SECOND_NS = 10**9


@pytest.mark.parametrize(
    ("streams", "clock_s", "expected_s"),
    [
        ([0, 0, 0, 0], [50, 50.5, 50.5, 60], [0, 0.5, 0.5, 10]),
        ([0, 0, 0, 0], [None] * 4, [0, 2, 4, 6]),
        ([0, 0, 0, 0], [0] * 4, [0, 2, 4, 6]),
        ([0, 0, 0, 0], [50, None, 53, 54], [0, 2, 3, 4]),
        ([0, 0, 0, 0], [50, 51, 0, 1], [0, 1, 3, 4]),
        ([0, 0, 1, 1], [50, 51, 900, 901], [0, 1, 3, 4]),
        ([0, 0, 1, 1], [50, 51, 53.5, 54], [0, 1, 3.5, 4]),
    ],
)
def test_the_reports_clock_leads_and_arrivals_bridge_it(streams, clock_s, expected_s):
    stamps = [
        Stamp(0, stream, n, time_s and int(time_s * SECOND_NS), EPOCH_NS + 2 * n * SECOND_NS)
        for n, (stream, time_s) in enumerate(zip(streams, clock_s, strict=True))
    ]
    assert slot_times_s(stamps)[0].tolist() == expected_s
