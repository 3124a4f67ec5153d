"""An import hook that serves the old names in `moved`, each with a DeprecationWarning."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from auv_slam_common.compatibility.moved import CONTENTS, MODULES, NAMES


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("auv_slam_"):
            return None
        if new_name := _new_module_name(name):
            new = find_spec(new_name)
            is_package = any(old.startswith(f"{name}.") for old in MODULES)
            is_package |= bool(new and new.submodule_search_locations)
            return new and ModuleSpec(name, _MovedModule(new_name), is_package=is_package)
        spec = PathFinder.find_spec(name, path) if name in NAMES or name in CONTENTS else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


def _new_module_name(name: str) -> str | None:
    package, _, leaf = name.rpartition(".")
    if name in MODULES:
        return MODULES[name]
    return f"{MODULES[package]}.{leaf}" if package in MODULES else None


class _MovedModule(Loader):
    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, self._new_name)
        new = import_module(self._new_name)
        if not hasattr(module, "__path__"):
            sys.modules[module.__name__] = new
            return
        # A package stays an object of its own, so that its modules are looked up under their old names.
        vars(module).update(_public(new))


class _WithOldNames(SourceFileLoader):
    """Loads a present module as usual, and then lets it answer to the names that it used to have."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for old, new in NAMES.get(self.name, {}).items():
            if "." in old:
                owner, _, member = old.partition(".")
                setattr(getattr(module, owner), member, _RenamedMember(old, new))
        vars(module)["__getattr__"] = lambda name: _old_attribute(module, name)


def _old_attribute(module: ModuleType, name: str) -> Any:
    here = module.__name__
    renamed = {old: new for old, new in NAMES.get(here, {}).items() if "." not in old}
    # Importing a package's own module asks for it as an attribute first.
    if here in CONTENTS and (name == "__all__" or not (name.startswith("_") or find_spec(f"{here}.{name}"))):
        renamed |= {each: f"{CONTENTS[here]}:{each}" for each in _public(import_module(CONTENTS[here]))}
    if name == "__all__":
        return [*_public(module), *renamed]
    if name not in renamed:
        raise AttributeError(f"module {here!r} has no attribute {name!r}")
    new_module, _, new_name = renamed[name].rpartition(":")
    _warn(f"{here}.{name}", f"{new_module or here}.{new_name}")
    return getattr(import_module(new_module or here), new_name)


class _RenamedMember:
    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def __get__(self, instance: object, owner: type) -> Any:
        _warn(self._old, self._new)
        return getattr(owner if instance is None else instance, self._new.partition(".")[2])


def _public(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("_")}


def _warn(old: str, new: str) -> None:
    """The warning points at the user's own line, which is what makes Python show it."""
    level, frame = 1, sys._getframe()
    while frame.f_back and (frame.f_code.co_filename == __file__ or "importlib" in frame.f_code.co_filename):
        level += "_bootstrap" not in frame.f_code.co_filename  # `warn` skips those frames by itself.
        frame = frame.f_back
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=level)
