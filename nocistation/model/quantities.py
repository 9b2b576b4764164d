"""Numbers with units, as people write them. Inside, each dimension has one unit."""

import math
import re

# Spelling → (the unit used inside, factor to it).
_UNITS: dict[str, tuple[str, float]] = {
    "J": ("J", 1),
    "mJ": ("J", 1e-3),
    "mA": ("mA", 1),
    "µA": ("mA", 1e-3),
    "°C": ("°C", 1),
    "s": ("s", 1),
    "ms": ("s", 1e-3),
    "µs": ("s", 1e-6),
    "min": ("s", 60),
    "h": ("s", 3600),
    "Hz": ("Hz", 1),
    "kHz": ("Hz", 1e3),
    "mm": ("mm", 1),
    "cm": ("mm", 10),
    "µV": ("µV", 1),
    "mV": ("µV", 1e3),
    "V": ("µV", 1e6),
    "mJ/mm²": ("mJ/mm²", 1),
    "J/cm²": ("mJ/mm²", 10),
    "W": ("W", 1),
    "mW": ("W", 1e-3),
    "mN": ("mN", 1),
    "N": ("mN", 1e3),
    "°C/s": ("°C/s", 1),
    "%": ("%", 1),
    "mC": ("mC", 1),
    "µC": ("mC", 1e-3),
}
_VOLTAGE = re.compile(r"(n|nano|u|μ|micro|m|milli|)-?(?:v|volts?)")
_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "m": 1e3, "milli": 1e3, "": 1e6}
_NUMBER = r"[+\-−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"


def tidy(value: float) -> float:
    """Without the binary dust that sums of decimals leave: forty steps of 0.1 are exactly 4."""
    return round(value, 9) + 0.0


def parse_number(text: str) -> float:
    """A plain decimal number, with a point or a comma."""
    text = text.strip()
    if not re.fullmatch(_NUMBER, text) or len(text) > 30:
        raise ValueError(f"'{text}' is not a number")
    if re.fullmatch(r"[+\-−]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise ValueError(
            f"'{text}' is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    return float(text.replace(",", ".").replace("−", "-")) + 0.0


def inner_unit(written: str) -> tuple[str, float] | None:
    """The unit used inside for this one, and the factor to it. None if it is unknown."""
    spelling = re.sub(r"^[uμ]", "µ", written.replace(" ", ""))
    return _UNITS.get(re.sub(r"\^?2$", "²", re.sub(r"^(degC|ºC|℃)", "°C", spelling)))


def microvolts_in(unit: str) -> float | None:
    """In a recording's unit, however it is spelt; None unless that is a voltage."""
    found = _VOLTAGE.fullmatch(unit.strip().casefold())  # the micro sign folds to the Greek letter
    return _MICROVOLTS.get(found[1], 1.0) if found else None


def parse_quantity(written: object, unit: str) -> float:
    """`written`, such as "500 mJ", as a number of `unit`."""
    allowed = " or ".join(name for name, (inner, _) in _UNITS.items() if inner == unit)
    found = re.fullmatch(rf"\s*({_NUMBER})\s*(.*?)\s*", str(written))
    if found is None:
        raise ValueError(f"'{written}' is not a number with a unit; the unit can be {allowed}")
    if not found[2]:
        raise ValueError(f'{written} needs a unit ({allowed}), in quotes: "{found[1]} {unit}"')
    inner, factor = inner_unit(found[2]) or ("", 0)
    if inner != unit:
        raise ValueError(f"'{written}' has the wrong unit; allowed: {allowed}")
    return tidy(parse_number(found[1]) * factor)


def show(value: float, unit: str) -> str:
    """A quantity as a person would write it."""
    return " ".join(number_and_unit(value, unit))


def number_and_unit(value: float, unit: str) -> tuple[str, str]:
    """The two parts of a quantity as a person would write it: 0.5 s gives '500' and 'ms'."""
    if unit == "s" and 0 < abs(value) < 1:
        value, unit = value * 1000, "ms"
    return f"{tidy(value):.6g}", unit


def show_duration(seconds: float) -> str:
    """A length of time, to the precision that a plan deserves."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    if minutes >= 48 * 60:
        return f"{minutes / (24 * 60):.0f} days"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"


def down_to_grid(value: float, grid: float) -> float:
    """The highest multiple of `grid` that is not above `value`."""
    return tidy(math.floor(value / grid + 1e-6) * grid)


def on_grid(value: float, grid: float) -> bool:
    return down_to_grid(value, grid) == tidy(value)
