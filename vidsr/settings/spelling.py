"""Writing checked settings as the text that reads back as them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

Scalar: TypeAlias = bool | int | float | str


def plain(name: str, value: object) -> Scalar | dict[str, str]:
    """Return the value of the setting `name` in the types that TOML and flags have."""
    if isinstance(value, Mapping):
        return {key: str(each) for key, each in value.items() if each is not None}
    if isinstance(value, tuple):
        return ("x" if name == "size" else ",").join(map(str, value))
    if isinstance(value, Fraction):
        if name == "aspect":
            return f"{value.numerator}:{value.denominator}"
        if Fraction(str(float(value))) != value:
            return str(value)
        value = float(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, bool | int | float) else str(value)
