"""Declaring a parameter once, and deriving validation, ROS declarations and the reference from that.

A group is a frozen dataclass whose fields are `parameter(...)` or further groups. Names are dotted paths.
"""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from auv_slam_common.errors import ConfigError

Value = bool | int | float | str | tuple[float, ...]
V = TypeVar("V", bound=Value)
Group = TypeVar("Group")

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Spec:
    """The default's type is the parameter's type. Limits are inclusive, and hold for each element."""

    default: Value
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


def parameter(
    default: V,
    meaning: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> V:
    return field(default=default, metadata={"spec": Spec(default, meaning, unit, limits, choices)})


def describe(group: Any, prefix: str = "") -> Iterator[tuple[str, Spec, Value]]:
    """Every parameter's dotted name, declaration and value."""
    for member in fields(group):
        value = getattr(group, member.name)
        if is_dataclass(value):
            yield from describe(value, f"{prefix}{member.name}.")
        else:
            yield prefix + member.name, member.metadata["spec"], value


def override(group: Group, changes: Mapping[str, object]) -> Group:
    """A copy with the named parameters changed. Values may be text, as typed on a command line."""
    specs = {name: spec for name, spec, _ in describe(group)}
    for name, raw in changes.items():
        if name not in specs:
            raise ConfigError(f"unknown parameter '{name}'{_suggestion(name, list(specs))}")
        group = _replaced(group, name.split("."), _checked(name, specs[name], raw))
    return group


def is_in_tree(group: Any, name: str) -> bool:
    """Whether the name is one of its parameters or lies in one of its groups, spelt rightly or not."""
    head, dot, _ = name.partition(".")
    return any(
        head == each.name and bool(dot) == is_dataclass(getattr(group, head)) for each in fields(group)
    )


def _replaced(group: Any, path: list[str], value: Value) -> Any:
    head, *rest = path
    return replace(group, **{head: _replaced(getattr(group, head), rest, value) if rest else value})


def _suggestion(name: str, known: list[str]) -> str:
    same_leaf = [other for other in known if other.endswith(f".{name}")]
    nearest = same_leaf or difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""


def _checked(name: str, spec: Spec, raw: object) -> Value:
    default = spec.default
    if isinstance(default, bool):
        if str(raw).strip().lower() not in _BOOLEANS:
            raise ConfigError(f"{name} must be true or false, not {raw!r}")
        return _BOOLEANS[str(raw).strip().lower()]
    if isinstance(default, str):
        return _text(name, spec, raw)
    if isinstance(default, tuple):
        items = raw.strip("[]() ").replace(",", " ").split() if isinstance(raw, str) else raw
        if not isinstance(items, list | tuple) or len(items) != len(default):
            raise ConfigError(f"{name} must be a list of {len(default)} numbers, not {raw!r}")
        return tuple(_number(name, spec, item) for item in items)
    number = _number(name, spec, raw)
    if isinstance(default, int) and not number.is_integer():
        raise ConfigError(f"{name} must be a whole number, not {raw!r}")
    return type(default)(number)


def _text(name: str, spec: Spec, raw: object) -> str:
    if not isinstance(raw, str | int | float):
        raise ConfigError(f"{name} must be text, not {raw!r}")
    if spec.choices and raw not in spec.choices:
        raise ConfigError(f"{name} must be one of {', '.join(spec.choices)}, not {raw!r}")
    return str(raw)


def _number(name: str, spec: Spec, raw: object) -> float:
    try:
        number = float(str(raw))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ConfigError(f"{name} must be a finite number, not {raw!r}")
    if spec.limits and not spec.limits[0] <= number <= spec.limits[1]:
        low, high = spec.limits
        raise ConfigError(f"{name} must be from {low:g} to {high:g} {spec.unit}".rstrip() + f", not {raw}")
    return number


def spell(value: object) -> str:
    """As a person would type it in a vehicle file."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(spell, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value + 0:.12g}" if isinstance(value, int | float) else str(value) or '""'
