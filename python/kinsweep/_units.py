"""Reads the unit that an array carries, and spells it as a config does."""

import re

import numpy as np
import pandas as pd

_PREFIXES = {"giga": "G", "mega": "M", "kilo": "k", "milli": "m", "micro": "u", "nano": "n"}
_PREFIXES |= {"pico": "p", "": ""}
_BASES = {"second": "s", "sec": "s", "hertz": "Hz", "volt": "V", "siemens": "S", "farad": "F"}
_BASES |= {"ampere": "A", "amp": "A", "molar": "M", "ohm": "Ohm", "percent": "%"}
_SPELT_OUT = re.compile(f"({'|'.join(_PREFIXES)})({'|'.join(_BASES)})s?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]+|%")


def unit_of(value: object) -> str:
    """The attribute `units` in symbols, as `mV` for `millivolts`. Empty for plain numbers."""
    found = getattr(value, "attrs", {}).get("units")
    # To pandas and xarray, `value.units` may be a label or a coordinate.
    if found is None and not isinstance(value, pd.Series) and not hasattr(value, "coords"):
        found = getattr(value, "units", None)
    text = found.decode() if isinstance(found, bytes) else "" if found is None else str(found)
    text = re.sub(r" *([/^*]) *", r"\1", text.strip().removeprefix("1.0 ").replace("**", "^"))
    return "" if text in ("1", "dimensionless") else _WORD.sub(_symbol, text)


def _symbol(word: re.Match[str]) -> str:
    parts = _SPELT_OUT.fullmatch(word[0])
    return _PREFIXES[parts[1].lower()] + _BASES[parts[2].lower()] if parts else word[0]


def quantity(number: float, unit: str) -> float | str:
    """The number with its unit, as a formula in which each symbol follows a number of its own."""
    if not unit or not np.isfinite(number):
        return number
    if unit == "1/s" or _WORD.fullmatch(unit):
        return f"{float(number)!r} {unit}"
    return f"{float(number)!r} * " + _WORD.sub(r"(1 \g<0>)", "*".join(unit.split()))
