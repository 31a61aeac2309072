"""Checks of scalar arguments."""

import math
from numbers import Integral, Real

import numpy as np


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def finite_number(name: str, value: object, least: float, *, strict: bool = False) -> float:
    """Return `value` as a float, if it is finite and at least (`strict`: above) `least`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number) or number < least or (strict and number == least):
        raise ValueError(
            f"{name} must be finite and {'above' if strict else 'at least'} {least}, not {value}"
        )
    return number


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def fraction(name: str, value: object) -> float:
    """Return `value` as a float, if it lies from 0 to 1."""
    if (number := finite_number(name, value, 0)) > 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}")
    return number


def truth_value(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


class Unstated(str):
    """An option's default, which can be told from the same word given on purpose."""
