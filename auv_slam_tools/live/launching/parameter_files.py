"""ROS parameter files, read as a node would read them, so that mistakes are found before it starts."""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from auv_slam_common.errors import ConfigError
from auv_slam_common.text import read_text

Section = tuple[str, dict[str, object]]  # a pattern of node names, and parameters by their dotted names

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 20
_KEY = "ros__parameters"


def read_sections(path: Path) -> list[Section]:
    text = read_text(path, _MAX_BYTES)
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, yaml.BaseLoader)):
            raise ConfigError(f"{path} uses a YAML alias, which ROS cannot read")
        tree = yaml.load(text, yaml.BaseLoader)  # Each parameter's declaration says what its text means.
    except (yaml.YAMLError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    sections: dict[str, dict[str, object]] = {}
    for keys, value in _leaves(tree, ()):
        if _KEY not in keys[1:-1]:
            raise ConfigError(
                f"{path} is not a ROS parameter file: its entries must lie under a node's name and {_KEY}. "
                "Give a vehicle file as vehicle:=FILE"
            )
        split = keys.index(_KEY, 1)
        pattern = "/" + "/".join(key.strip("/") for key in keys[:split])
        sections.setdefault(pattern, {})[".".join(keys[split + 1 :])] = value
    return list(sections.items())


def parameters_of(node: str, sections: list[Section]) -> dict[str, object]:
    """For the node of this full name. In a pattern, `*` stands for one name and `**` for any number."""
    found: dict[str, object] = {}
    for pattern, parameters in sections:
        expression = re.escape(pattern).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
        if re.fullmatch(expression, node):
            found |= parameters
    return found


def _leaves(tree: object, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(tree, dict) and len(keys) < _MAX_DEPTH:
        for key, branch in tree.items():
            yield from _leaves(branch, (*keys, key))
    else:
        yield keys, tree
