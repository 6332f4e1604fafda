"""The flags by which `point` and `scan` reach an array."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from sdr_rbct.cli.common import Real, profile_option, split_assignment
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.wire import Wire

if TYPE_CHECKING:
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.lab.drivers.interfaces import BeamSetting
    from sdr_rbct.lab.patterns.meters import BeamMeter

_OPTIONS: list[Callable[[Any], Any]] = [
    profile_option(),
    click.option(
        "--set", "changes", metavar="KEY=VALUE", multiple=True, help="Change a profile key."
    ),
    click.option(
        "--allow-code", is_flag=True, help="Load the Python drivers that the profile names."
    ),
    click.option(
        "--remote",
        is_flag=True,
        help="Use a running front end, in place of the receiver.  "
        "[default: if the profile has no bench, or with --pilots or --commands]",
    ),
    click.option(
        "--timeout",
        "timeout_s",
        type=Real(0.01, 1e6, "s"),
        default=30.0,
        help="For each of that front end's reports.",
    ),
    click.option(
        "--transmit-angle",
        "far_angle_deg",
        type=Real(-90, 90, "deg"),
        help="Where a far array points.  [default: the loudest beam of its sweep]",
    ),
    click.option("--transmit-elevation", "far_elevation_deg", type=Real(-90, 90, "deg")),
    click.option("--transmit-beam", "far_index", type=int, help="Or its stored beam."),
    wire_options("receiver"),
]


@dataclasses.dataclass
class MeterFlags:
    profile_name: str
    changes: tuple[str, ...]
    allow_code: bool
    remote: bool
    timeout_s: float
    far_angle_deg: float | None
    far_elevation_deg: float | None
    far_index: int | None
    wire: Wire

    @functools.cached_property
    def array(self) -> "PhasedArray":
        from sdr_rbct.array.phased_array import PhasedArray
        from sdr_rbct.profile.loading import load_profile

        changes = dict(map(split_assignment, self.changes))
        return PhasedArray(load_profile(self.profile_name, overrides=changes))

    def far_beam(self) -> "BeamSetting | None":
        """The one that was asked for, if any."""
        from sdr_rbct.lab.patterns.beam_choice import steered_beam, stored_beam

        is_steered = (self.far_angle_deg, self.far_elevation_deg) != (None, None)
        if not is_steered and self.far_index is None:
            return None
        if not (far := self.array.transmitter):
            raise InputError(f"{self.array.profile.name} has no transmitter to point")
        if self.far_index is None:
            return steered_beam(far, self.far_angle_deg or 0, self.far_elevation_deg, "--transmit-")
        if is_steered:
            raise click.UsageError("give --transmit-angle or --transmit-beam, not both")
        return stored_beam(far, self.far_index, "--transmit-beam")

    def open(self, stop: Shutdown) -> contextlib.AbstractContextManager["BeamMeter"]:
        from sdr_rbct.lab.patterns.meters import on_drivers, on_wire

        sources = map(click.get_current_context().get_parameter_source, ("pilots", "commands"))
        names_wire = ParameterSource.COMMANDLINE in sources and not self.allow_code
        if self.array.profile.bench and not (self.remote or names_wire):
            return on_drivers(self.array, stop, self.allow_code)
        log.info("ready: measuring through a front end, %s", self.wire)
        return on_wire(self.array, stop, self.wire, self.timeout_s)


def meter_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument `flags`."""

    @functools.wraps(command)
    def flagged(**given: Any) -> Any:
        ours = {field.name: given.pop(field.name) for field in dataclasses.fields(MeterFlags)}
        return command(flags=MeterFlags(**ours), **given)

    for option in reversed(_OPTIONS):
        flagged = option(flagged)
    return flagged
