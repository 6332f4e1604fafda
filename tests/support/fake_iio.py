"""A stand-in for libiio's `iio` module, under the real pyadi-iio classes.

Its ADAR1000s keep written phases apart from latched ones, its wiring is written out here and not
taken from the drivers, and its converters hand out buffers filled before the last latch.
As after ADI's power-up, its LNAs are held off. After its TDD scripts, a pin switches T/R.
"""

from collections import defaultdict, deque
from types import SimpleNamespace

import numpy as np

version = (0, 24, "fake")
boards = {}  # by URI
bus = SimpleNamespace(round_trips=0)  # one for each attribute read or written, and each refill

PHASER_WIRING = {"BEAM0": [7, 8, 5, 6], "BEAM1": [3, 4, 1, 2]}
STINGRAY_WIRING = {
    "adar1000_csb_1_1": [2, 6, 5, 1],
    "adar1000_csb_1_2": [4, 8, 7, 3],
    "adar1000_csb_1_3": [10, 14, 13, 9],
    "adar1000_csb_1_4": [12, 16, 15, 11],
    "adar1000_csb_2_1": [18, 22, 21, 17],
    "adar1000_csb_2_2": [20, 24, 23, 19],
    "adar1000_csb_2_3": [26, 30, 29, 25],
    "adar1000_csb_2_4": [28, 32, 31, 27],
}
# The chips behind each ADC, as in ADI's XBDP_SimpleRx.m.
AD9081_CHIPS = [
    ["adar1000_csb_2_2", "adar1000_csb_2_4"],
    ["adar1000_csb_1_2", "adar1000_csb_1_4"],
    ["adar1000_csb_2_1", "adar1000_csb_2_3"],
    ["adar1000_csb_1_1", "adar1000_csb_1_3"],
]
GPIOS = [
    "vctrl_1",
    "vctrl_2",
    "div_mr",
    "div_s0",
    "div_s1",
    "div_s2",
    "rx_load",
    "tr",
    "tx_sw",
    "muxout",
]


class Attribute:
    def __init__(self, value="0", on_write=lambda: None):
        self._value, self._on_write = value, on_write

    @property
    def value(self):
        bus.round_trips += 1
        return self._value

    @value.setter
    def value(self, text):
        self._value, round_trips = text, bus.round_trips
        self._on_write()
        bus.round_trips = round_trips + 1  # what the board reads of itself crosses no bus


class Channel:
    def __init__(self, name, output):
        self.id, self.output, self.enabled = name, output, False
        self._id, self.scan_element = name, True
        self.attrs = defaultdict(Attribute)
        self.data_format = SimpleNamespace(is_signed=True, length=16, is_be=False)

    def number(self, name):
        return float(self.attrs[name].value)

    def read(self, buffer):
        number, _, rail = self.id.removeprefix("voltage").partition("_")
        return buffer.rails[2 * int(number) + (rail == "q") if rail else int(number)].tobytes()


class Device:
    def __init__(self, name, label=None):
        self.name, self.label, self.kernel_buffers = name, label, 4
        self.attrs, self.debug_attrs = defaultdict(Attribute), defaultdict(Attribute)
        self._channels, self.absent_channels = {}, set()

    @property
    def channels(self):
        return list(self._channels.values())

    def find_channel(self, name, output=False):
        if name in self.absent_channels:
            return None
        return self._channels.setdefault((name, bool(output)), Channel(name, output))

    def reg_write(self, address, value):
        pass

    def set_kernel_buffers_count(self, count):
        self.kernel_buffers = count


class Buffer:
    """Each kernel buffer is filled as soon as it is free, so a refill returns the oldest."""

    def __init__(self, device, size, cyclic):
        self._board, self._size = device.board, size
        self._filled = deque(self._board.convert(size) for _ in range(device.kernel_buffers))

    def refill(self):
        if self._board.unplugged:
            raise OSError(110, "Connection timed out")
        self.rails, round_trips = self._filled.popleft(), bus.round_trips
        self._filled.append(self._board.convert(self._size))
        bus.round_trips = round_trips + 1


class Context:
    def __init__(self, uri):
        if uri not in boards or boards[uri].unplugged:
            raise OSError(111, "Connection refused")
        self.devices = boards[uri].devices

    def find_device(self, name):
        return next(
            (device for device in self.devices if name in (device.name, device.label)), None
        )


class Board:
    """The chips of a Phaser or a Stingray, before an emulator's `Antenna`."""

    def __init__(self, wiring, antenna, source_hz):
        self.antenna, self.source_hz = antenna, source_hz
        self.angle_deg, self.amplitude, self.unplugged = 0.0, 10.0, False
        self.wiring, self.channel_gains = wiring, 1.0
        self.weights = np.zeros(4 * len(wiring), complex)
        self._rng = np.random.default_rng(0)
        self.pll, self.phy = Device("adf4159"), Device("ad9361-phy")
        self.pll.find_channel("altvoltage0", True).attrs["ramp_mode_available"].value = "disabled"
        self.pll.find_channel("altvoltage0", True).attrs["delay_clk_available"].value = "PFD"
        self.gpios, converter = Device("one-bit-adc-dac"), Device("cf-ad9361-lpc")
        converter.board = self
        for number, label in enumerate(GPIOS):
            self.gpios.find_channel(f"voltage{number}", True).attrs["label"].value = label
        self.devices = [self.pll, self.phy, self.gpios, converter]
        self.devices += [Device("ad7291"), Device("cf-ad9361-dds-core-lpc")]
        for label, elements in wiring.items():
            chip = Device("adar1000", label)
            chip.attrs["lna_bias_out_enable"].value = "1"
            chip.attrs["tr_source"].value = chip.attrs["tr_spi"].value = "1"
            for number in range(4):
                chip.find_channel(f"voltage{number}").attrs["powerdown"].value = "1"
            chip.attrs["rx_load_spi"] = Attribute(
                on_write=lambda c=chip, e=elements: self._latch(c, e)
            )
            self.devices.append(chip)

    def _latch(self, chip, elements):
        for number, element in enumerate(elements):
            channel = chip.find_channel(f"voltage{number}")
            code = channel.number("phase") / 360 * 128
            assert code in range(128), "a phase must be on the grid, within [0, 360)"
            is_on = chip.attrs["rx_en"].value == "1" and not channel.number("powerdown")
            is_on &= chip.attrs["lna_bias_out_enable"].value == "0"
            is_on &= chip.attrs["tr_source"].value == chip.attrs["tr_spi"].value == "0"
            gain = is_on * channel.number("hardwaregain") / 127 * channel.number("attenuation")
            self.weights[element - 1] = gain * self.antenna.weight_by_code[int(code)]

    def outputs(self):
        """What each element adds to the sum."""
        return self.weights * self.antenna.response(np.radians(self.angle_deg))

    def subarrays(self, chips_by_channel):
        """What each channel carries, mirrored by an LO above the carrier."""
        outputs = self.outputs()
        sums = [
            sum(outputs[element - 1] for chip in chips for element in self.wiring[chip])
            for chips in chips_by_channel
        ]
        return np.conj(sums) * self.channel_gains

    def convert(self, size):
        """I and Q of the Pluto's two channels. The Phaser's LO is above the carrier."""
        lo_hz = 4 * self.pll.find_channel("altvoltage0", True).number("frequency")
        offset_hz = (
            lo_hz - self.source_hz - self.phy.find_channel("altvoltage0", True).number("frequency")
        )
        receive = self.phy.find_channel("voltage0")
        cycles = offset_hz / receive.number("sampling_frequency")
        tone = np.exp(2j * np.pi * (cycles * np.arange(size) + self._rng.random()))
        chips = np.reshape(list(self.wiring), (2, -1))  # on a Phaser, BEAM0 feeds channel 0
        halves = self.subarrays(chips) * (abs(cycles) < 0.3)
        if receive.attrs["gain_control_mode"].value != "manual":
            halves = halves / (np.abs(halves) + 0.01)
        signal = self.amplitude * np.outer(halves, tone) + 30  # with leakage at 0 Hz
        rails = np.stack([signal.real, signal.imag], axis=1).reshape(4, size)
        return np.clip(rails + self._rng.normal(0, 20, rails.shape), -2048, 2047).astype("<i2")


class XBandPlatform(Board):
    """A Stingray whose subarrays go through an XUD1A, which wakes transmitting, to an AD9081."""

    ADC_HZ, SAMPLE_RATE_HZ = 4e9, 250e6

    def __init__(self, antenna, source_hz):
        super().__init__(STINGRAY_WIRING, antenna, source_hz)
        self.external_lo_hz = None
        self.xud, self.synthesiser = Device("one-bit-adc-dac", "xud_control"), Device("adf4371-0")
        for number, level in enumerate("011110"):
            self.xud.find_channel(f"voltage{number}", True).attrs["raw"].value = level
        for name in ("altvoltage2", "altvoltage3"):
            self.synthesiser.find_channel(name, True).attrs["powerdown"].value = "1"
        self.adc = Device("axi-ad9081-rx-hpc")
        self.adc.board = self
        for number, rail in np.ndindex(4, 2):
            attrs = self.adc.find_channel(f"voltage{number}_{'iq'[rail]}").attrs
            attrs["label"].value = f"FDDC{number}->CDDC{number}->ADC{number}"
            attrs["adc_frequency"].value = f"{self.ADC_HZ:.0f}"
            attrs["nyquist_zone"].value = "even"
            attrs["channel_nco_frequency"].value = "200000000"
        chips = [device for device in self.devices if device.name == "adar1000"]
        self.devices = [*chips, self.xud, self.synthesiser, self.adc, Device("axi-ad9081-tx-hpc")]

    def _line(self, number):
        return self.xud.find_channel(f"voltage{number}", True).number("raw")

    def _lo_hz(self):
        name, lowest_hz = ("altvoltage2", 8e9) if self._line(5) else ("altvoltage3", 16e9)
        output = self.synthesiser.find_channel(name, True)
        is_on = not output.number("powerdown") and 1 <= output.number("frequency") / lowest_hz <= 2
        return self.external_lo_hz or is_on * output.number("frequency")

    def convert(self, size):
        """I and Q of the four ADCs. The LO is above the carrier."""
        if_hz, start = self._lo_hz() - self.source_hz, self._rng.random()
        subarrays = self.subarrays(AD9081_CHIPS)
        rails = self._rng.normal(0, 20, (4, 2, size))
        for number, subarray in enumerate(subarrays):
            adc = self.adc.find_channel(f"voltage{number}_i")
            nco_hz = adc.number("main_nco_frequency") + adc.number("channel_nco_frequency")
            cycles = (if_hz % self.ADC_HZ - nco_hz) / self.SAMPLE_RATE_HZ
            is_tuned = 4.2e9 < if_hz < 6.3e9 and abs(cycles) < 0.4
            if is_tuned and adc.attrs["nyquist_zone"].value == "odd" and not self._line(number + 1):
                tone = np.exp(2j * np.pi * (cycles * np.arange(size) + start))
                signal = self.amplitude * (1 if self._line(0) else 0.1) * subarray * tone
                rails[number] += signal.real, signal.imag
        return np.clip(rails.reshape(8, size), -(1 << 14), 1 << 14).astype("<i2")
