"""What drivers require of a profile, checked before they touch a device."""

from typing import TypeVar

from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

Value = TypeVar("Value")


def required(value: Value | None, key: str, meaning: str, example: str) -> Value:
    """A key of `bench` that has no default, since a library would go looking for a device."""
    if not value:
        raise InputError(
            f"bench.{key} is missing; put {meaning} in the profile, "
            f"or give --set bench.{key}={example}"
        )
    return value


def check_array(profile: Profile, elements: int, states: int) -> None:
    if (profile.elements, profile.states) != (elements, states):
        raise InputError(
            f"this board has {elements} elements of {states} states, "
            f"but the profile has {profile.elements} of {profile.states}"
        )


def check_codebook(profile: Profile, indices: int, selector: str) -> None:
    """For a driver that selects a stored beam by an index below `indices`."""
    if not (book := profile.codebook):
        raise InputError(f"{selector} can only select stored beams; give the profile a codebook")
    if book.patterns:
        highest = int(book.patterns.numbers.max())
    else:
        highest = book.first_index + len(book.angles_deg or book.codes or ()) - 1
    if highest >= indices:
        raise InputError(
            f"{selector} can select beams 0 to {indices - 1}, but the codebook goes up to {highest}"
        )


def stored_index(index: int | None) -> int:
    if index is None:
        raise ValueError("the beam has no index; give the receiver this side's profile")
    return index
