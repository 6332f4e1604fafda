"""The far array's steering: which drivers can transmit, and that it is a device of its own."""

import contextlib
from typing import Any

from sdr_rbct.files.schema import amended
from sdr_rbct.lab.drivers import adi, bbox, sivers, soapy
from sdr_rbct.profile.driver_settings import (
    BenchSettings,
    GpioSettings,
    PhaserSettings,
    SiversSettings,
)
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

TRANSMITTING_DRIVERS: dict[str, Any] = {
    "stingray": adi.TransmittingStingray,
    "bbox": bbox.TransmittingBBox,
    "sivers": sivers.TransmittingSivers,
    "gpio": soapy.open_gpio,
}


def far_bench(transmitter: Profile, near: BenchSettings) -> BenchSettings:
    """The one bench, with the far array's steering. So its pins may be the radio's, and timed."""
    if transmitter.bench is None:
        raise InputError("transmitter.bench.steering is missing; name the far array's driver")
    steering = transmitter.bench.steering
    if isinstance(steering, PhaserSettings):
        raise InputError("transmitter.bench.steering: a Phaser's array can only receive")
    far = amended(near, steering=steering)
    if shared := _addresses(near) & _addresses(far):
        raise InputError(
            f"bench.steering and transmitter.bench.steering both name {min(shared)}; "
            "give each end its own device"
        )
    return far


def about_far_array(error: InputError) -> InputError:
    """Reword a driver's errors, which name the near end's keys, for the far end."""
    problem = str(error).replace("bench.steering", "transmitter.bench.steering")
    return InputError(f"the far array: {problem}")


def _addresses(bench: BenchSettings) -> set[str]:
    """What the steering driver takes for itself. Nothing is known of a custom one."""
    steering = bench.steering
    if isinstance(steering, GpioSettings):
        radio = steering.device or getattr(bench.capture, "device", "")
        return {f"pin {pin} of {steering.bank} at {radio}" for pin in steering.pins}
    names = {getattr(steering, key, "") for key in ("uri", "address", "serial")} - {""}
    if isinstance(steering, SiversSettings) and steering.uri:
        with contextlib.suppress(InputError):  # which the driver raises again, for its own end
            names = {"{}:{}".format(*sivers.host_and_port(steering.uri))}
    return {name.lower().replace("localhost", "127.0.0.1") for name in names}
