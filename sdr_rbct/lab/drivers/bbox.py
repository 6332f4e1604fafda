"""TMYTEK's BBox One, through the vendor's `tlkcore` package."""

import contextlib
import logging
import math
from typing import Any

from sdr_rbct.lab.drivers.interfaces import Steering, check_array, required
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.driver_settings import BBoxSettings
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import LimitedLog

_CHANNELS = 16
_STEP_DEG = 5
_ALL_CHANNELS = 0


class BBox(Steering):
    _MODE = "RX"

    def __init__(self, profile: Profile, settings: BBoxSettings) -> None:
        check_array(profile, _CHANNELS, 360 // _STEP_DEG)
        address = required(settings.address, "steering.address", "the unit's IP address", "HOST")
        self._serial = required(settings.serial, "steering.serial", "its serial number", "SERIAL")
        folder = required(settings.folder, "steering.folder", "the folder that holds files/", "DIR")
        if not (folder / "files").is_dir():
            raise InputError(f"{folder / 'files'}: no such folder; put the unit's tables there")
        try:
            import tlkcore
        except (ImportError, OSError) as error:
            raise InputError(f"tlkcore cannot be imported ({error}); pip install tlkcore") from None
        self._codes, self._warnings = tlkcore.RetCode, LimitedLog(logging.WARNING, burst=1)
        self._modes = tlkcore.RFMode
        self._service = tlkcore.TLKCoreService(working_root=str(folder.absolute()))
        if not self._service.running:
            raise RuntimeError(f"tlkcore did not start; it must be able to write to {folder}")
        self._call("initDev", address, settings.device_type)  # with both, it needs no scan
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._call("setRFMode", self._modes[self._MODE])
            self._tune(profile.carrier_hz / 1e9)
            lowest_db, highest_db = self._call("getDR", self._modes[self._MODE])
            self._gain_db = highest_db if settings.gain_db is None else settings.gain_db
            if not lowest_db <= self._gain_db <= highest_db:
                raise InputError(f"bench.steering.gain_db must be {lowest_db} to {highest_db} dB")
            on_failure.pop_all()

    def _tune(self, carrier_ghz: float) -> None:
        tables_ghz = self._call("getFrequencyList") or []
        nearest_ghz = min(tables_ghz, key=lambda one: abs(one - carrier_ghz), default=0)
        if not math.isclose(nearest_ghz, carrier_ghz, rel_tol=0.01):
            found = ", ".join(f"{one:g} GHz" for one in tables_ghz) or "none"
            raise InputError(
                f"files/ has no table for {self._serial} within 1% of {carrier_ghz:g} GHz; "
                f"it has {found}"
            )
        self._call("setOperatingFreq", nearest_ghz)

    def load(self, codes: Codes, index: int | None) -> None:
        phases_deg = [code * _STEP_DEG for code in codes.tolist()]
        self._call("setChannelGainPhase", _ALL_CHANNELS, [self._gain_db] * _CHANNELS, phases_deg)

    def close(self) -> None:
        self._service.DeInitDev(self._serial)

    def _call(self, name: str, *arguments: object) -> Any:
        """The library returns its errors rather than raising them."""
        answer = getattr(self._service, name)(self._serial, *arguments)
        if answer.RetCode == self._codes.WARNING:
            self._warnings.write(name, f"the BBox warns of {name}: {answer.RetMsg}")
        elif answer.RetCode != self._codes.OK:
            raise RuntimeError(f"{name} returned {answer.RetCode}: {answer.RetMsg}")
        return answer.RetData


class TransmittingBBox(BBox):
    _MODE = "TX"

    def close(self) -> None:
        try:
            self._call("setRFMode", self._modes.RX)
        finally:
            super().close()
