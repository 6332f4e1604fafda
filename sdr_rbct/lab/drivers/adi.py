"""Analog Devices' boards, through pyadi-iio: ADAR1000 steering, and their converters."""

import contextlib
from typing import Any

import numpy as np

from sdr_rbct.lab.drivers.interfaces import Capture, Steering, check_array, required
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.profile.driver_settings import (
    Ad9081Settings,
    PhaserSettings,
    PlutoSettings,
    StingraySettings,
)
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

_ADAR1000_STATES = 128
_FULL_GAIN = 127
_TONE_OFFSET_HZ = 1e6  # keeps the pilot clear of the Pluto's leakage at 0 Hz
_PLUTO_TX_OFF_DB = -88
_SUBARRAYS = 4
_AD9081_TONE_OFFSET_HZ = 10e6  # as many bins from 0 Hz as the Pluto's, at 250 MS/s
_ADF4371_RF16_MAX_HZ = 16e9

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
    required(uri, f"{key}.uri", "the board's IIO address", "ip:HOST")
    try:
        import adi
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise InputError(
            f"pyadi-iio cannot be imported ({error}); install the system's libiio, "
            "and this package with its extra: pip install '.[adi]'"
        ) from None
    return adi


class _Adar1000(Steering):
    """Writes each phase itself: the library's own steering uses the wrong frequency.

    Each write is a round trip, so only changed elements are written, and only their chips latched.
    """

    _MODE = "rx"

    def __init__(self, board: Any) -> None:
        self._elements = list(board.elements.values())  # the library rebuilds these at each access
        self._loaded: list[int | None] = [None] * len(self._elements)
        self._chips = list(board.devices.values())
        self._unlatched_chips: set[Any] = set()
        for chip in self._chips:
            chip.beam_mem_enable = False
            chip.tr_spi = "rx"  # first, so that the next line cannot start it transmitting
            chip.tr_source = "spi"  # ADI's TDD scripts leave the switch to a pin
            chip.mode = "rx"
            chip.lna_bias_out_enable = False  # the LNAs bias themselves, unless held off by this
        self._enable()

    def _enable(self) -> None:
        for element in self._elements:
            element.rx_enable, element.rx_attenuator, element.rx_gain = True, False, _FULL_GAIN

    def load(self, codes: Codes, index: int | None) -> None:
        for number, (element, code) in enumerate(zip(self._elements, codes.tolist(), strict=True)):
            if code != self._loaded[number]:
                self._unlatched_chips.add(element.adar1000_parent)
                self._loaded[number] = None  # a write that fails may still have arrived
                setattr(element, f"{self._MODE}_phase", code * 360 / _ADAR1000_STATES)
                self._loaded[number] = code

    def latch(self) -> None:
        for chip in self._unlatched_chips:
            getattr(chip, f"latch_{self._MODE}_settings")()
        self._unlatched_chips.clear()


class Phaser(_Adar1000):
    def __init__(self, profile: Profile, settings: PhaserSettings) -> None:
        check_array(profile, 8, _ADAR1000_STATES)
        capture = profile.bench and profile.bench.capture
        if isinstance(capture, PlutoSettings) and capture.if_hz != settings.if_hz:
            raise InputError(
                f"bench.steering.if_hz is {settings.if_hz / 1e6:.9g} MHz, but the Pluto listens at "
                f"bench.capture.if_hz, {capture.if_hz / 1e6:.9g} MHz; give both the same value"
            )
        self._board = _import_adi(settings.uri, "steering").CN0566(uri=settings.uri)
        self._board.configure(device_mode="rx")
        self._if_hz = settings.if_hz
        self.tune(profile.carrier_hz)
        super().__init__(self._board)

    def tune(self, carrier_hz: float) -> None:
        self._board.lo = carrier_hz + self._if_hz - _TONE_OFFSET_HZ


class Stingray(_Adar1000):
    """Leaves power sequencing and the PAs' biases alone, since wrong ones can do damage."""

    def __init__(self, profile: Profile, settings: StingraySettings) -> None:
        check_array(profile, 32, _ADAR1000_STATES)
        adi = _import_adi(settings.uri, "steering")
        super().__init__(adi.adar1000_array(uri=settings.uri, **STINGRAY_LAYOUT))


class TransmittingStingray(Stingray):
    _MODE = "tx"

    def _enable(self) -> None:
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            for element in self._elements:
                element.tx_enable, element.tx_attenuator, element.tx_gain = True, False, _FULL_GAIN
            for chip in self._chips:
                chip.mode = "tx"
            on_failure.pop_all()

    def close(self) -> None:
        with contextlib.ExitStack() as every_chip:  # even if one of them fails
            for chip in self._chips:
                every_chip.callback(setattr, chip, "mode", "rx")


class _Converter(Capture):
    """Each channel carries some of the elements. They are summed unless the profile groups them."""

    _radio: Any
    _CHANNELS: int
    _FULL_SCALE: int

    def __init__(self, profile: Profile, stale_buffers: int, is_mirrored: bool) -> None:
        if profile.channels not in (1, self._CHANNELS):
            raise InputError(
                f"this converter has {self._CHANNELS} channels, but array.subarrays lists "
                f"{profile.channels}; give one group for each, or none to have them summed"
            )
        self._sums, self._is_mirrored = profile.channels == 1, is_mirrored
        self._stale_buffers, self._unread_stale = stale_buffers, 0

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
        self.clipped = bool(np.abs(channels.view(float)).max() >= self._FULL_SCALE)
        channels -= channels.mean(axis=1, keepdims=True)
        if self._sums:
            return np.asarray(channels.sum(axis=0))
        # An LO above the carrier negates the phases between channels, which give the angle.
        return channels.conj() if self._is_mirrored else channels

    def close(self) -> None:
        self._radio.rx_destroy_buffer()


class Pluto(_Converter):
    """The Phaser's converter, with a channel for each half of the array."""

    _CHANNELS, _FULL_SCALE = 2, 2047

    def __init__(self, profile: Profile, settings: PlutoSettings) -> None:
        on_phaser = isinstance(profile.bench and profile.bench.steering, PhaserSettings)
        super().__init__(profile, settings.stale_buffers, is_mirrored=on_phaser)
        self._radio = radio = _import_adi(settings.uri, "capture").ad9361(uri=settings.uri)
        if not (radio._ctrl.find_channel("voltage1") and radio._rxadc.find_channel("voltage2")):
            raise InputError(
                f"the Pluto at {settings.uri} has one receive channel, but the Phaser needs two; "
                "follow ADI's steps to make it an AD9361 in 2r2t mode, then restart it"
            )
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


class Ad9081(_Converter):
    """The Stingray's converter: each subarray goes through the XUD1A's mixers to its own ADC."""

    _CHANNELS = _SUBARRAYS
    _FULL_SCALE = 1 << 14  # mixing a real input down halves it

    def __init__(self, profile: Profile, settings: Ad9081Settings) -> None:
        super().__init__(profile, settings.stale_buffers, is_mirrored=True)
        self._radio = radio = _import_adi(settings.uri, "capture").ad9081(uri=settings.uri)
        if (channels := len(radio.rx_channel_nco_frequencies)) != _SUBARRAYS:
            raise InputError(f"the AD9081 has {channels} channels; boot ADI's Stingray image")
        adc_hz = radio.adc_frequency
        nco_hz = (settings.if_hz - _AD9081_TONE_OFFSET_HZ) % adc_hz
        if nco_hz >= adc_hz / 2:
            raise InputError(
                f"bench.capture.if_hz must lie in an odd Nyquist zone of the ADCs, "
                f"such as {adc_hz / 1e9:g} to {1.5 * adc_hz / 1e9:g} GHz"
            )
        _set_up_xud1a(radio.ctx, profile.carrier_hz + settings.if_hz, settings)
        radio._rxadc.set_kernel_buffers_count(1)
        radio.rx_nyquist_zone = ["odd"] * _SUBARRAYS
        radio.rx_main_nco_frequencies = [round(nco_hz)] * _SUBARRAYS
        radio.rx_channel_nco_frequencies = [0] * _SUBARRAYS
        radio.rx_main_nco_phases = radio.rx_channel_nco_phases = [0] * _SUBARRAYS
        radio.rx_enabled_channels = list(range(_SUBARRAYS))

    def capture(self, count: int) -> Complexes:
        try:
            return super().capture(count)
        except TimeoutError as error:
            raise TimeoutError(
                f"{error}; if the board still answers, enable its TDD engine (adi.tddn), "
                "which holds samples back until then"
            ) from None


def _set_up_xud1a(context: Any, lo_hz: float, settings: Ad9081Settings) -> None:
    is_rf16 = lo_hz <= _ADF4371_RF16_MAX_HZ
    # The gain mode, four switches that receive when low, and which output of the ADF4371 is used.
    levels = [settings.gain == "high", *[False] * _SUBARRAYS, is_rf16]
    lines, synthesiser = context.find_device("xud_control"), context.find_device("adf4371-0")
    if lines is None or synthesiser is None or len(lines.channels) != len(levels):
        raise InputError(
            f"the board at {settings.uri} lacks adf4371-0, or an xud_control of {len(levels)} "
            "lines; boot ADI's Stingray image"
        )
    for number, level in enumerate(levels):
        lines.find_channel(f"voltage{number}", True).attrs["raw"].value = str(int(level))
    if settings.lo == "external":
        log.info("using an external LO: the XUD1A needs an LO of %.9g GHz at J4", lo_hz / 1e9)
    else:
        log.info(
            "using the XUD1A's internal LO, at %.9g GHz; a stock board is not wired to it, "
            "and needs bench.capture.lo: external",
            lo_hz / 1e9,
        )
        output = synthesiser.find_channel("altvoltage2" if is_rf16 else "altvoltage3", True)
        output.attrs["frequency"].value = str(round(lo_hz))
        output.attrs["powerdown"].value = "0"
