"""The vehicle file: the configuration as nested YAML.

Values are taken as the text that was typed, and each parameter's declaration says what it means. YAML's own
guesses would read `1e-3` as a word, `010` as eight and `no` as false.
"""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import Spec, describe, override, spell
from auv_slam_common.diagnostics.tally import log
from auv_slam_common.errors import ConfigError
from auv_slam_common.text import excerpt, read_text

VERSION = 1
MAX_BYTES = 64 * 1024
MAX_NESTING = 10

# What word processors put in the place of a space, a minus and quotes.
_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})
_QUOTES = "\u2018\u2019\u201c\u201d\u201e"
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORMER_HEAD_ANGLES = {"ping360.zero": 0.0, "ping360.clockwise": False}


def load_vehicle(path: Path | str, base: Config) -> Config:
    """`base`, with what the file changes."""
    return parse_vehicle(read_text(Path(path), MAX_BYTES), base, str(path))


def parse_vehicle(text: str, base: Config, source: str) -> Config:
    """`source` names the text in messages."""
    if len(text) > MAX_BYTES:
        raise ConfigError(f"{source} is larger than the limit of {MAX_BYTES // 1024} kB")
    text = _tidied(text)
    specs = {name: spec for name, spec, _ in describe(base)}
    entries = _entries(_tree(text, source), {name.partition(".")[0] for name in specs} - set(specs))
    lines: dict[str, int] = {}
    for name, line, node in entries:
        try:
            if name in lines:
                raise ConfigError(f"{name} is already set in line {lines[name]}; keep one of the two")
            lines[name] = line
            if name == "version":
                _check_version(node)
            else:
                base = override(base, {name: _value(name, node, specs.get(name, Spec("", "")), text)})
        except ConfigError as error:
            raise ConfigError(f"{source}, line {line}: {error}") from None
    return _with_former_head_angles(base, set(lines), source)


def dump_vehicle(config: Config, changes_only: bool = False) -> str:
    """Every parameter, or only those that differ from their defaults."""
    tree: dict[str, Any] = {"version": VERSION}
    for name, spec, value in describe(config):
        is_needed = name in _FORMER_HEAD_ANGLES and config.sonar.driver == "ping360"
        if changes_only and value == spec.default and not is_needed:
            continue
        *groups, leaf = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[leaf] = value
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)
)


def _with_former_head_angles(config: Config, stated: set[str], source: str) -> Config:
    """The Ping360's defaults once mirrored its picture. A file that may make up for them keeps them.

    Such a file drives the sonar on a serial line, and turns its mount or its angles in some way.
    """
    unstated = {name: value for name, value in _FORMER_HEAD_ANGLES.items() if name not in stated}
    sonar = config.sonar
    is_serial = (
        "sonar.driver" in stated and sonar.driver == "ping360" and not config.ping360.port.startswith("udp")
    )
    is_turned = len(unstated) == 1 or any(sonar.rpy) or sonar.angle_scale < 0
    if not (unstated and is_serial and is_turned):
        return config
    kept = " and ".join(f"{name}: {spell(value)}" for name, value in unstated.items())
    log.warning(
        f"{source} turns the Ping360 without stating both ping360.zero and ping360.clockwise, so it is read "
        f"with {kept}. State both. Ping Viewer's picture has zero: 180 and clockwise: true."
    )
    return override(config, unstated)


def _tidied(text: str) -> str:
    """The same lines, indented by spaces, with a title above the first entry blanked."""
    text = unicodedata.normalize("NFC", text.translate(_TYPOGRAPHY)).replace("```", "#")
    lines = [line.expandtabs(4) for line in re.split(r"\r\n|\r|\n", text)]
    first = next((row for row, line in enumerate(lines) if re.search(r":|\w *=", line.partition("#")[0])), 0)
    return "\n".join([""] * first + lines[first:])


def _tree(text: str, source: str) -> yaml.MappingNode:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):  # Unlike compose, this does not recurse.
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise ConfigError(f"{source} is nested deeper than the limit of {MAX_NESTING} levels")
        tree = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "':'" in (error.problem or "") else error.problem_mark
        row = mark.line if mark else 0
        line = excerpt("".join(text.split("\n")[row : row + 1]))
        raise ConfigError(f"{source}, line {row + 1}: not valid YAML at {line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError):
        raise ConfigError(f"{source} is not a text file") from None
    if not isinstance(tree, yaml.MappingNode):
        raise ConfigError(f"{source} is not a vehicle file: it has no lines of the form 'name: value'")
    return tree


def _entries(tree: yaml.MappingNode, groups: set[str]) -> Iterator[tuple[str, int, yaml.Node]]:
    """Each entry's dotted name, line and value. Two levels only, so that aliases cannot multiply them."""
    for key, node in tree.value:
        if isinstance(node, yaml.MappingNode) and (node.value or _name(key) in groups):
            for leaf, value in node.value:
                yield f"{_name(key)}.{_name(leaf)}", leaf.start_mark.line + 1, value
        elif node.value or _name(key) not in groups:
            yield _name(key), key.start_mark.line + 1, node


def _name(key: yaml.Node) -> str:
    return str(key.value).strip().lower()[:100] if isinstance(key, yaml.ScalarNode) else "?"


def _check_version(node: yaml.Node) -> None:
    found = str(node.value) if isinstance(node, yaml.ScalarNode) else "?"
    if not re.fullmatch(rf"\+?0*{VERSION}([.,]0*)?", found):
        raise ConfigError(f"this release reads vehicle files of version {VERSION}, not {excerpt(found)}")


def _value(name: str, node: yaml.Node, spec: Spec, text: str) -> object:
    default = spec.default
    typed = text[node.start_mark.index : node.end_mark.index]
    if isinstance(default, tuple) and ";" in re.sub("#.*", "", typed):
        return [_number(name, item) for item in typed.strip("[]()'\" ").split(";")]
    if isinstance(node, yaml.ScalarNode):
        if spec.choices:
            word = node.value.strip(_QUOTES)
            return next((choice for choice in spec.choices if choice.lower() == word.lower()), word)
        if isinstance(default, str):
            return node.value if node.style else node.value.strip(_QUOTES)
        return node.value if isinstance(default, tuple) else _number(name, node.value)
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return [_number(name, item.value) for item in node.value]
    return [typed]  # No parameter takes this, and the refusal quotes it.


def _number(name: str, text: str) -> str:
    """With a decimal comma made a point."""
    text = text.strip(_QUOTES + " ")
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise ConfigError(f"{name} is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}")
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
