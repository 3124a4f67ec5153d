"""map.auvmap: what a later dive, or a respawned node, needs to carry on."""

import glob
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.files import write_atomically
from auv_slam_common.geometry.geodesy import Origin
from auv_slam_nav.maps.container import FormatError, pack, unpack
from auv_slam_nav.maps.view import View

MAX_VIEWS = 200_000

_STATE = "state/"
_STEPS_PER_METRE = 1024  # A power of two, so that rounding clears low bits, which then deflate to nothing.
_saving = threading.Lock()  # Threads of one process would share one partial file.


@dataclass(slots=True, eq=False)
class SavedMap:
    """Points and their origins come back within half a millimetre, and all else exactly."""

    views: Sequence[View]
    origin: Origin | None = None
    state: Mapping[str, Array] = field(default_factory=dict)  # the estimator's own numeric arrays
    last_fix: tuple[float, Array] | None = None  # a time, and map_T_odom (3,) then, for a respawned node


def save_map(path: Path, saved: SavedMap) -> None:
    """Leaves either the old file or the whole new one, and never one that `load_map` would refuse."""
    try:
        arrays = _to_arrays(saved)
        _check(arrays)
        content = pack(arrays)
    except FormatError as error:
        raise OutputError(f"cannot save the map {path.name}: {error}") from error
    with _saving:
        _remove_partial_files(path)
        write_atomically(path, content)


def load_map(path: Path) -> SavedMap:
    try:
        if path.exists() and not path.is_file():
            raise FormatError("it is not a file (a run saves its map as map.auvmap)")
        with path.open("rb") as file:
            arrays = unpack(file)
        _check(arrays)
    except OSError as error:
        raise InputError(f"cannot use the map {path}: {error.strerror or error}") from error
    except FormatError as error:
        raise InputError(f"cannot use the map {path}: {error}") from error
    return _from_arrays(arrays)


def _remove_partial_files(path: Path) -> None:
    """A process that was killed while it saved could not remove its own."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.partial"):
        with suppress(OSError):
            partial.unlink()


def _to_arrays(saved: SavedMap) -> dict[str, Array]:
    views = saved.views
    arrays = {
        "poses": np.array([view.pose for view in views], float).reshape(-1, 3),
        "heights": np.array([view.height for view in views], float),
        "counts": np.array([len(view.points) for view in views], np.uint32),
        "points": _rounded_rows([view.points for view in views]),
        "origins": _rounded_rows([view.origins for view in views]),
    }
    if saved.origin is not None:
        arrays["origin"] = np.array(saved.origin, float)
    if saved.last_fix is not None:
        arrays["last_fix"] = np.array([saved.last_fix[0], *saved.last_fix[1]], float)
    return arrays | {_STATE + name: array for name, array in saved.state.items()}


def _rounded_rows(parts: list[Array]) -> Array:
    """(2, n): every x, then every y."""
    rows = np.concatenate([np.empty((0, 2)), *parts]).T
    rounded: Array = (np.round(rows * _STEPS_PER_METRE) / _STEPS_PER_METRE).astype(np.float32)
    return rounded


def _check(arrays: Mapping[str, Array]) -> None:
    counts = arrays.get("counts")
    if counts is None or counts.ndim != 1 or counts.dtype != np.uint32:
        raise FormatError("its list of scans is missing or damaged")
    views, points = len(counts), int(counts.sum(dtype=np.uint64))
    if views > MAX_VIEWS:
        raise FormatError(f"it holds {views} scans, and the limit is {MAX_VIEWS}")
    shapes = {"poses": (views, 3), "heights": (views,), "points": (2, points), "origins": (2, points)}
    shapes |= {name: shape for name, shape in (("origin", (2,)), ("last_fix", (4,))) if name in arrays}
    for name, shape in shapes.items():
        if name not in arrays or arrays[name].shape != shape or arrays[name].dtype not in ("<f4", "<f8"):
            raise FormatError(f"its array '{name}' is missing or damaged")
        if not np.isfinite(arrays[name]).all():
            raise FormatError(f"its array '{name}' holds a number that is not finite")
    if "origin" in arrays and (np.abs(arrays["origin"]) > (90, 360)).any():
        raise FormatError("its origin is no place on Earth")


def _from_arrays(arrays: Mapping[str, Array]) -> SavedMap:
    ends = np.cumsum(arrays["counts"], dtype=int)
    points, origins = (np.split(arrays[name].T.astype(float, "C"), ends) for name in ("points", "origins"))
    views = list(map(View, arrays["poses"].astype(float), points, origins, arrays["heights"].tolist()))
    origin, fix = arrays.get("origin"), arrays.get("last_fix")
    return SavedMap(
        views,
        None if origin is None else (float(origin[0]), float(origin[1])),
        {name.removeprefix(_STATE): array for name, array in arrays.items() if name.startswith(_STATE)},
        None if fix is None else (float(fix[0]), fix[1:].astype(float)),
    )
