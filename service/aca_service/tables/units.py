"""The units that dashboards and loggers write after a number, and how they convert."""

import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables.errors import TableError
from aca_service.words import join_some, quote


class Unit(NamedTuple):
    base: str
    """Units with one base convert into each other. A bare multiplier such as K has none."""
    size: Fraction
    zero: float = 0.0
    """The reading at the base unit's zero."""


def _prefixes(letters: str, step: Fraction, ending: str = "") -> dict[str, Fraction]:
    return {letter + ending: step**power for power, letter in enumerate(letters, 1)}


_LARGE = _prefixes("kMGTP", Fraction(1000)) | {"K": Fraction(1000), "": Fraction(1)}
_SMALL = _prefixes("mµn", Fraction(1, 1000)) | dict.fromkeys("uμ", Fraction(1, 10**6))
_BINARY = _prefixes("KMGTP", Fraction(1024), "i")
_SECONDS = {
    "s sec secs second seconds": 1,
    "min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
    "d day days": 86_400,
    "week weeks": 604_800,
    "year years": 31_536_000,
}
_BYTES = {
    **dict.fromkeys(("B", "byte", "bytes"), "B"),
    **dict.fromkeys(("B/s", "Bps", "byte/s", "bytes/s", "bytes/sec", "bytes/second"), "B/s"),
}
_BITS = {"b": "B", "bit": "B", "bits": "B", "b/s": "B/s", "bit/s": "B/s", "bps": "B/s"}
_PREFIXED = ("W", "Wh", "V", "A", "Ah", "VA", "var", "Hz", "J", "Pa", "g", "m", "L", "Ω", "p/s")
_UNPREFIXED = "% ‰ %H %RH ° rpm ppm ppb dB dBm lx lux psi m/s km/h mph m³ m³/h W/m² µg/m³ ops iops"
_MULTIPLIERS = {"k K": 3, "M Mil": 6, "G Bil": 9, "T Tri": 12}

_UNITS: dict[str, Unit] = {
    **{p + b: Unit(b, size) for b in _PREFIXED for p, size in (_LARGE | _SMALL).items()},
    **{p + "s": Unit("s", size) for p, size in _SMALL.items()},
    **{n: Unit("s", Fraction(size)) for names, size in _SECONDS.items() for n in names.split()},
    **{p + n: Unit(b, size) for n, b in _BYTES.items() for p, size in (_LARGE | _BINARY).items()},
    **{p + n: Unit(b, s / 8) for n, b in _BITS.items() for p, s in (_LARGE | _BINARY).items()},
    **{prefix: Unit("B", size) for prefix, size in _BINARY.items()},
    **{n: Unit("", Fraction(10**e)) for names, e in _MULTIPLIERS.items() for n in names.split()},
    **{name: Unit(name, Fraction(1)) for name in _UNPREFIXED.split()},
    **dict.fromkeys(("°C", "ºC", "℃", "C", "degC", "Deg C"), Unit("°C", Fraction(1))),
    **dict.fromkeys(("°F", "ºF", "℉", "F", "degF", "Deg F"), Unit("°C", Fraction(5, 9), 32.0)),
    **dict.fromkeys(("hPa", "mbar"), Unit("Pa", Fraction(100))),
    "bar": Unit("Pa", Fraction(100_000)),
    "cm": Unit("m", Fraction(1, 100)),
}
_SPELLED = {
    "ms": "msec millis milliseconds",
    "µs": "usec microseconds",
    "ns": "nsec nanoseconds",
    "%": "percent",
    "°C": "celsius",
    "W": "watts",
    "V": "volts",
    "kB": "kilobytes",
    "MB": "megabytes",
    "GB": "gigabytes",
}
_UNITS |= {
    spelling: _UNITS[symbol]
    for symbol, words in _SPELLED.items()
    for word in words.split()
    for spelling in (word, word.title())
}
_LONGEST_SYMBOL = 4  # In a symbol, case tells bits from bytes.
_KELVIN = Unit("°C", Fraction(1), 273.15)
_MULTIPLIED = re.compile(r"(Mil|Bil|Tri|[kKMGT]) (.+)|([kKMGT]?)([a-z]+/(?:s|sec|m|min))")

# Run by both `re` and Arrow's RE2.
QUANTITY = (
    "^(?P<number>[+−-]?[0-9.,]*[0-9](?:[eE][+-]?[0-9]+)?)(?P<space>[ \u00a0\u202f]?)"
    r"(?P<unit>[A-Za-zµμΩ°º℃℉%‰/][A-Za-zµμΩ°%/²³· ]{0,15}[23]?)$"
)
split_quantity = re.compile(QUANTITY).match
_DURATION_PART = r"([0-9]+(?:\.[0-9]+)?) ?(ms|days?|d|hours?|hrs?|h|mins?|m|secs?|s)"
COMPOUND_DURATION = f"^(?:{_DURATION_PART},? ?){{2,5}}$"
is_compound_duration = re.compile(COMPOUND_DURATION).match


def in_seconds(duration: str) -> str:
    """1m 30s as 90 s."""
    parts = re.findall(_DURATION_PART, duration)
    seconds = sum(float(number) * unit_of(unit, ["s"]).size for number, unit in parts)
    return f"{seconds:.6f} s"


def is_unit(text: str) -> bool:
    return text in _UNITS or bool(_MULTIPLIED.fullmatch(text))


def symbol_of(text: str) -> str:
    """The usual spelling of a unit that sentences scale, such as B/s for bytes/s."""
    unit = _UNITS.get(text.lower() if len(text) > _LONGEST_SYMBOL else text)
    return next((each for each in ("B", "B/s", "s", "ms", "%") if _UNITS[each] == unit), text)


def is_gauge(text: str) -> bool:
    """Whether no counter has this unit."""
    base = unit_of(text).base
    return base in ("°C", "%", "W", "V", "A", "Pa", "Hz", "rpm") or base.endswith(("/s", "/h"))


def unit_of(text: str, beside: Collection[str] = ()) -> Unit:
    """What `text` means among these other units. One that is unknown converts only to itself."""
    if text in ("K", "m"):
        bases = {unit_of(other).base for other in beside if other != text}
        if text == "K" and "°C" in bases:
            return _KELVIN
        if text == "m" and "s" in bases:
            return _UNITS["min"]
        if text == "m" and bases == {""}:
            return Unit("", Fraction(1, 1000))  # As Kubernetes writes a part of a core.
    if text not in _UNITS and (found := _MULTIPLIED.fullmatch(text)):
        multiplier, name = found[1] or found[3], found[2] or found[4]
        unit = _UNITS.get(name, Unit(name, Fraction(1)))
        return unit._replace(size=unit.size * (_UNITS[multiplier].size if multiplier else 1))
    return _UNITS.get(text, Unit(text, Fraction(1)))


def convert(values: NDArray[np.float64], source: Unit, target: Unit) -> NDArray[np.float64]:
    ratio = source.size / target.size
    with np.errstate(over="ignore"):
        return (values - source.zero) * float(ratio.numerator) / ratio.denominator + target.zero


def convert_variables(
    values: NDArray[np.float64],
    variables: Sequence[str],
    sources: Mapping[str, str],
    targets: Mapping[str, str],
) -> tuple[NDArray[np.float64], list[Notice]]:
    values = values.copy() if sources else values
    unknown = []
    for place, name in enumerate(variables if sources else ()):
        pair = sources.get(name, ""), targets.get(name, "")
        if not all(pair):
            unknown += [name] if pair[0] not in ("", "%") else []
            continue
        source, target = (unit_of(text, pair) for text in pair)
        if source.base != target.base:
            raise TableError(
                f"Column {quote(name)} is in {quote(pair[0])}, which can't be converted to the "
                f"model's {quote(pair[1])}. Send it in that unit, or as bare numbers.",
                column=name,
                code="mixed_units",
            )
        if source != target:
            values[:, place] = convert(values[:, place], source, target)
    if not unknown:
        return values, []
    listed = join_some([f"{quote(name)} in {sources[name]}" for name in unknown])
    message = f"The model was fitted without units, and takes these numbers as they are: {listed}."
    return values, [notice("unit_unknown", message, columns=unknown)]
