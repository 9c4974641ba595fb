"""Checks of parameters, so that a bad one is a ValueError that names it."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_LARGEST_COUNT = 2**40
_MOST_GROUPS = 4096
_MOST_THREADS = 1024


def whole(name: str, value: Any, least: int = 0, most: int = _LARGEST_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def optional_whole(name: str, value: Any, least: int = 0) -> int | None:
    return None if value is None else whole(name, value, least)


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**64 - 1)


def threads(value: Any) -> int:
    """The count for the native code, to which 0 is one for each core."""
    return 0 if value is None else whole("threads", value, 1, _MOST_THREADS)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def indices(name: str, value: Any, count: int, names: Sequence[str] = ()) -> list[int]:
    """One or several numbers below ``count``, or some of the ``names``."""
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    known = list(names)
    if known and (unknown := [item for item in items if isinstance(item, str) and item not in known]):
        raise ValueError(f"{name} has {unknown[0]!r}, which is none of the columns {known}")
    return [known.index(item) if item in known else whole(f"each of {name}", item, 0, count - 1) for item in items]


def groups(value: Any, name: str = "groups") -> list[int]:
    """From a list of sizes, or from the command's ``6x3`` and ``2,3,4``."""
    if isinstance(value, str):
        items = [re.fullmatch(r"\s*(?:(\d{1,3})[xX])?(\d{1,3})\s*", item) for item in value.split(",")[:_MOST_GROUPS]]
        if all(items):
            value = [int(item[2]) for item in items if item for _ in range(int(item[1] or 1))]
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list of sizes such as [2, 2, 1], or a text such as '6x3', not {value!r}")
    return [whole(f"each of {name}", size, 1, _MOST_GROUPS) for size in value]
