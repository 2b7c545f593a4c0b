"""The unit that a heading names, as in `headway (min)`."""

import re

_UNITS = {
    "s": {"s sec secs second seconds h:mm hh:mm h:mm:ss hh:mm:ss mm:ss m:ss": 1.0}
    | {"min mins minute minutes minuten": 60.0, "h hr hrs hour hours": 3600.0},
    "m": {"m metre metres meter meters": 1.0, "km kilometres kilometers": 1000.0}
    | {"mi mile miles": 1609.344, "ft feet": 0.3048},
    "km/h": {"km/h kmh kph": 1.0, "m/s": 3.6, "mph": 1.609344},
    "m/s2": {"m/s2 m/s² m/s^2": 1.0},
    "1": {"% percent": 0.01},
}
_SIZES = {
    name: (measure, size)
    for measure, units in _UNITS.items()
    for names, size in units.items()
    for name in names.split()
}
# Not `_min`, which as often means the least.
_HEADING = re.compile(
    r"(.+?)\s*(?:[(\[]\s*(?:in )?(\S+?)\.?\s*[)\]]|[ _]in[ _](\S+)|[ _](s|sec|seconds|minutes))",
    re.IGNORECASE,
)


def split_unit(heading: str) -> tuple[str, str]:
    """The heading without its unit, and the unit, which is empty if it names none that is known."""
    match = _HEADING.fullmatch(heading)
    unit = match[match.lastindex or 0].casefold() if match else ""
    return (match[1], unit) if match and unit in _SIZES else (heading, "")


def factor(given: str, wanted: str) -> float:
    """What turns a number in the `given` unit into the `wanted` one."""
    measure, size = _SIZES.get(wanted, (wanted, 1.0))
    if given and _SIZES[given][0] != measure:
        takes = f"takes a unit like {wanted}" if wanted in _SIZES else "takes no such unit"
        raise ValueError(f"the heading says {given}, but this column {takes}")
    return _SIZES[given][1] / size if given else 1.0
