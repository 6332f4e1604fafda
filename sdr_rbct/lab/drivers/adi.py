"""Analog Devices' boards, through pyadi-iio: ADAR1000 steering, and the Phaser's Pluto."""

from typing import Any

import numpy as np

from sdr_rbct.array.bench import PhaserSettings, PlutoSettings, StingraySettings
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.errors import InputError
from sdr_rbct.lab.drivers.interfaces import Capture, Steering

_ADAR1000_STATES = 128
_FULL_GAIN = 127
_TONE_OFFSET_HZ = 1e6  # keeps the pilot clear of the Pluto's leakage at 0 Hz
_PLUTO_FULL_SCALE = 2047
_PLUTO_TX_OFF_DB = -88

# Elements are numbered from 1, down each column in turn. Each chip serves a square of four.
STINGRAY_LAYOUT: dict[str, Any] = {
    "chip_ids": [f"adar1000_csb_{half}_{chip}" for half in (1, 2) for chip in (1, 2, 3, 4)],
    "device_map": [[1, 3, 5, 7], [2, 4, 6, 8]],
    "element_map": [list(range(row, 33, 4)) for row in (1, 2, 3, 4)],
    "device_element_map": {
        chip: [first + 1, first + 5, first + 4, first]
        for chip, first in enumerate((1, 3, 9, 11, 17, 19, 25, 27), 1)
    },
}


def _import_adi(uri: str, key: str) -> Any:
    if not uri:  # pyadi-iio would go looking on the network
        raise InputError(
            f"bench.{key}.uri is missing; put the board's IIO address in the profile, "
            f"or give --set bench.{key}.uri=ip:HOST"
        )
    try:
        import adi
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise InputError(
            f"pyadi-iio cannot be imported ({error}); install the system's libiio, "
            "and this package with its extra: pip install '.[adi]'"
        ) from None
    return adi


class _Adar1000(Steering):
    """Writes each phase itself: the library's own steering uses the wrong frequency."""

    def __init__(self, board: Any) -> None:
        self._board = board
        self._elements = list(board.elements.values())  # the library rebuilds these at each access
        self._loaded = [-1] * len(self._elements)
        for chip in board.devices.values():
            chip.beam_mem_enable = False
            chip.mode = "rx"
        for element in self._elements:
            element.rx_enable, element.rx_attenuator, element.rx_gain = True, False, _FULL_GAIN

    def load(self, codes: Codes, index: int | None) -> None:
        for number, code in enumerate(codes.tolist()):
            if code != self._loaded[number]:  # each write is a round trip to the board
                self._elements[number].rx_phase = code * 360 / _ADAR1000_STATES
                self._loaded[number] = code

    def latch(self) -> None:
        self._board.latch_rx_settings()


def _check_profile(profile: Profile, elements: int) -> None:
    if (profile.elements, profile.states) != (elements, _ADAR1000_STATES):
        raise InputError(
            f"this board has {elements} elements of {_ADAR1000_STATES} states, "
            f"but the profile has {profile.elements} of {profile.states}"
        )


class Phaser(_Adar1000):
    def __init__(self, profile: Profile, settings: PhaserSettings) -> None:
        _check_profile(profile, 8)
        board = _import_adi(settings.uri, "steering").CN0566(uri=settings.uri)
        board.configure(device_mode="rx")
        board.lo = profile.carrier_hz + settings.if_hz - _TONE_OFFSET_HZ
        super().__init__(board)


class Stingray(_Adar1000):
    """Leaves power sequencing and amplifier biases alone, since wrong ones can do damage."""

    def __init__(self, profile: Profile, settings: StingraySettings) -> None:
        _check_profile(profile, 32)
        adi = _import_adi(settings.uri, "steering")
        super().__init__(adi.adar1000_array(uri=settings.uri, **STINGRAY_LAYOUT))


class Pluto(Capture):
    """Each of its two channels carries half of the Phaser's elements, so they are summed."""

    def __init__(self, profile: Profile, settings: PlutoSettings) -> None:
        self._stale_buffers = settings.stale_buffers
        self._radio = radio = _import_adi(settings.uri, "capture").ad9361(uri=settings.uri)
        switches = radio._ctrl.debug_attrs
        switches["adi,frequency-division-duplex-mode-enable"].value = "1"
        switches["adi,ensm-enable-txnrx-control-enable"].value = "0"
        switches["initialize"].value = "1"  # applies those two, and resets all else
        radio._rxadc.set_kernel_buffers_count(1)  # the others would hold earlier beams
        radio._ctrl.find_channel("voltage0").attrs["quadrature_tracking_en"].value = "1"
        radio.rx_enabled_channels = [0, 1]
        radio.sample_rate = int(settings.sample_rate_hz)
        radio.rx_rf_bandwidth = int(settings.sample_rate_hz * 2 / 3)
        radio.rx_lo = int(settings.if_hz)
        radio.gain_control_mode_chan0 = radio.gain_control_mode_chan1 = "manual"
        radio.rx_hardwaregain_chan0 = radio.rx_hardwaregain_chan1 = settings.gain_db
        radio.tx_hardwaregain_chan0 = radio.tx_hardwaregain_chan1 = _PLUTO_TX_OFF_DB
        self._unread_stale = 0

    def discard(self) -> None:
        self._unread_stale = self._stale_buffers

    def capture(self, count: int) -> Complexes:
        if self._radio.rx_buffer_size != count:
            self._radio.rx_destroy_buffer()
            self._radio.rx_buffer_size = count
        for _ in range(self._unread_stale):
            self._radio.rx()
        self._unread_stale = 0
        channels = np.array(self._radio.rx(), complex)
        self.clipped = bool(np.abs(channels.view(float)).max() >= _PLUTO_FULL_SCALE)
        summed = channels.sum(axis=0)
        return np.asarray(summed - summed.mean())

    def close(self) -> None:
        self._radio.rx_destroy_buffer()
