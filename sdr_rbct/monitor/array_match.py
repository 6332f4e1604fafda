"""Which array the receiver steers. Its codes, drawn on any other, would show a wrong beam."""

import functools

from sdr_rbct.array.digest import array_digest
from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.profile.loading import PROFILES, load_profile


@functools.lru_cache(maxsize=1)
def match_array(
    given: PhasedArray | None, profile_name: str, digest: str | None
) -> tuple[PhasedArray | None, str]:
    """The given or shipped array that fits a status message, or else None and any warning."""
    if given and array_digest(given) == digest:
        return given, ""
    is_shipped = profile_name in PROFILES.names()
    shipped = PhasedArray(load_profile(profile_name)) if is_shipped else None
    if digest is None:  # an older receiver sends only the name
        is_given = given and given.profile.name == profile_name
        return given if is_given else shipped or given, ""
    if shipped and array_digest(shipped) == digest:
        return shipped, ""
    if ours := given or shipped:
        return None, (
            f"The receiver's profile {profile_name} differs from the monitor's "
            f"{ours.profile.name}, so no beams are drawn. "
            "Restart the monitor with the receiver's file as --profile."
        )
    return None, ""
