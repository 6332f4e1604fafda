"""Numbers as engineers write them: `28e9`, `28 GHz`, `0,5`, `0.5 + 0.5i`."""

import cmath
import math
import re

from sdr_rbct.reporting.errors import InputError, quote

# For each base unit, the spellings it accepts and their factors. Case is ignored.
_UNITS: dict[str, dict[str, float]] = {
    "": {},
    "Hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "m": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6},
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9},
    "deg": {"deg": 1, "°": 1, "degrees": 1, "rad": 180 / math.pi},
    "rad": {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180},
    "dB": {"db": 1},
    "λ": {"λ": 1, "lambda": 1, "wavelengths": 1},
    "share": {"%": 0.01},
}
_DASHES = str.maketrans("\u2212\u2013", "--")
_NUMBER_THEN_UNIT = re.compile(r"([+-]?[.,]?\d[\d.,_' ]*(?:e[+-]?\d+)?)\s*(\D*)")
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,_' ])\d{3}(\1\d{3})*(\.\d*)?")


def parse_real(text: str, unit: str = "") -> float:
    """Read a finite number, converting any unit after it to `unit`."""
    match = _NUMBER_THEN_UNIT.fullmatch(text.strip().translate(_DASHES).lower())
    if not match:
        raise InputError(f"{quote(text)} is not a finite number; write one like 0.5 or 28e9")
    digits, suffix = match[1].strip(), match[2]
    if suffix and suffix not in _UNITS[unit]:
        wanted = f"use one of {', '.join(_UNITS[unit])}, or none" if unit else "write a bare number"
        raise InputError(f"{quote(text)} has the unknown unit {quote(suffix)}; {wanted}")
    if _AMBIGUOUS_COMMA.fullmatch(digits):
        raise InputError(
            f"{quote(text)} is ambiguous; "
            f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    grouped = _GROUPED.fullmatch(digits)
    if grouped and not digits.lstrip("+-").startswith("0"):
        digits = digits.replace(grouped[1], "")
    try:
        value = float(digits.replace(",", ".")) * _UNITS[unit].get(suffix, 1.0)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{quote(text)} is not a finite number; write one like 0.5 or 28e9")
    return value


def parse_complex(text: str) -> complex:
    """Read a finite complex number, with i or j before or after the imaginary part."""
    spelling = text.strip().translate(_DASHES).lower().replace("i", "j").replace(",", ".")
    spelling = re.sub(r"\s*([+*j()-])\s*", r"\1", spelling).replace("*", "")
    spelling = re.sub(r"j([\d.]+(?:e[+-]?\d+)?)", r"\1j", spelling)
    try:
        value = complex(spelling)
    except ValueError:
        value = complex(math.nan)
    if not cmath.isfinite(value):
        raise InputError(f"{quote(text)} is not a finite complex number; write one like 0.5+0.5j")
    return value
