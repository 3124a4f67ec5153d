"""The graph in a saved map, and out of it again.

Calibration belongs to one dive: the user may mend the vehicle file before the next. So it is fixed at its
estimate in the saved scans and factors, and kept only as a first guess for a vehicle that has not changed.
The names of the arrays are part of the file's format, which docs/formats.md describes.
"""

from collections.abc import Mapping

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.solver.factors import Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.maps.map_file import SavedMap

VERSION = 1
FROZEN_ORIGIN_SIGMA = 0.5  # m

# The shared values that belong to the map: the compass's errors and the place on Earth. All others belong to
# one dive, however many they are. A file lists the values up to the last of the map's.
MAP_SHARED = np.arange(v.COMPASS_OFFSET, v.NORTH + 1)
DIVE_SHARED = np.setdiff1d(np.arange(v.SHARED), MAP_SHARED)
_LISTED = v.NORTH + 1

_SAVED = np.r_[: v.FIRST_SHARED, v.FIRST_SHARED + MAP_SHARED]  # the variables that a saved factor keeps
_AT_ONCE = 512  # factors; all at once would take several times the graph's own memory
_UPPER = np.triu_indices(len(_SAVED) + 1)


def state_of(
    smoother: Smoother, nodes: list[int], factors: Factors, sigmas: Array, config: Config
) -> dict[str, Array]:
    """`nodes` are those of the map's views, in order; `sigmas` are of the shared values."""
    numbers = np.zeros(len(smoother.nodes), np.int32)
    numbers[nodes] = np.arange(1, len(nodes) + 1)
    forms = np.empty((len(factors), len(_UPPER[0])))
    for part in (slice(start, start + _AT_ONCE) for start in range(0, len(factors), _AT_ONCE)):
        forms[part] = _conditioned_on_calibration(factors[part], smoother.shared)[:, _UPPER[0], _UPPER[1]]
    return {
        "graph_version": np.array([VERSION]),
        "slips": smoother.nodes[nodes, v.BIAS],
        "free": smoother.free[nodes],
        "ends": numbers[factors.keys],
        "kinds": factors.kinds.astype(np.int8),
        "centres": factors.linearization_points[:, _SAVED],
        "forms": forms,
        "doubts": 1 / factors.chi2_thresholds,
        "shared": smoother.shared[:_LISTED].copy(),
        "shared_sigmas": sigmas[:_LISTED],
        "vehicle": _vehicle_facts(config),
    }


def restore(saved: SavedMap, smoother: Smoother, config: Config) -> None:
    """Into an empty smoother, from node 1 on. Nodes are fixed when localising, or if no graph was saved."""
    state = saved.state if "graph_version" in saved.state else {}
    poses = np.reshape([view.pose for view in saved.views], (-1, 3))
    if state:
        _check(state, len(poses))
        _restore_shared(state, smoother, config)
    if state and not config.slam.localize:
        smoother.add_nodes(np.hstack([poses, state["slips"]]))
        smoother.free[1:] = state["free"]
        smoother.restore_factors(_factors(state))
    else:
        smoother.add_nodes(np.hstack([poses, np.zeros_like(poses)]), free=False)
        smoother.shared_means[MAP_SHARED] = smoother.shared[MAP_SHARED]
    if saved.origin:
        smoother.shared_sigmas[v.COMPASS_OFFSET] = v.DECLINATION_SIGMA
        if not (smoother.all_factors().kinds == Kind.GPS).any():  # Then a prior holds the map on Earth.
            place = [v.EAST, v.NORTH]
            smoother.shared_means[place] = smoother.shared[place]
            smoother.shared_sigmas[place] = FROZEN_ORIGIN_SIGMA


def _conditioned_on_calibration(factors: Factors, shared: Array) -> Array:
    """Each factor's information over the saved variables, with this dive's values as constants."""
    fixed = v.FIRST_SHARED + DIVE_SHARED
    substitution = np.tile(np.eye(v.SIZE + 1)[:, np.append(_SAVED, v.SIZE)], (len(factors), 1, 1))
    substitution[:, fixed, -1] = shared[DIVE_SHARED] - factors.linearization_points[:, fixed]
    return np.asarray(substitution.swapaxes(1, 2) @ factors.information @ substitution)


def _restore_shared(state: Mapping[str, Array], smoother: Smoother, config: Config) -> None:
    smoother.shared[MAP_SHARED] = state["shared"][MAP_SHARED]
    if np.allclose(state["vehicle"], _vehicle_facts(config)):
        own = DIVE_SHARED[DIVE_SHARED < _LISTED]
        smoother.shared[own] = smoother.shared_means[own] = state["shared"][own]
        # A sensor may have been bumped between dives.
        widest = smoother.shared_sigmas[own]
        smoother.shared_sigmas[own] = np.clip(2 * state["shared_sigmas"][own], widest / 5, widest)


def _factors(state: Mapping[str, Array]) -> Factors:
    count, places = len(state["ends"]), np.append(_SAVED, v.SIZE)
    linearization_points, information = np.zeros((count, v.SIZE)), np.zeros((count, v.SIZE + 1, v.SIZE + 1))
    linearization_points[:, _SAVED] = state["centres"]
    rows, columns = places[_UPPER[0]], places[_UPPER[1]]
    information[:, rows, columns] = information[:, columns, rows] = state["forms"]
    with np.errstate(divide="ignore"):
        return Factors(
            state["ends"].astype(int),
            state["kinds"].astype(int),
            linearization_points,
            information,
            1 / state["doubts"],
        )


def _vehicle_facts(config: Config) -> Array:
    sonar, dvl, imu = config.sonar, config.dvl, config.imu
    delays = sonar.time_offset - imu.time_offset
    return np.array([*dvl.rpy, *dvl.axis_scale, *sonar.rpy, delays, sonar.beam_width, imu.rate_scale])


def _check(state: Mapping[str, Array], nodes: int) -> None:
    if state["graph_version"].ravel().tolist() != [VERSION]:
        raise InputError("the map's graph is from a newer version of auv-slam")
    count = len(np.atleast_1d(state.get("ends", ())))
    shapes = {
        "slips": (nodes, 3),
        "free": (nodes,),
        "ends": (count, 2),
        "kinds": (count,),
        "centres": (count, len(_SAVED)),
        "forms": (count, len(_UPPER[0])),
        "doubts": (count,),
        "shared": (_LISTED,),
        "shared_sigmas": (_LISTED,),
        "vehicle": _vehicle_facts(Config()).shape,
    }
    for name, shape in shapes.items():
        if name not in state or state[name].shape != shape or not np.isfinite(state[name]).all():
            raise InputError(f"the map's graph is damaged: '{name}' is missing or malformed")
    information = _factors(state).information[:, :-1, :-1]
    lowest, highest = np.linalg.eigvalsh(information)[:, [0, -1]].T
    if (lowest < -1e-6 * (highest + 1)).any() or (state["doubts"] < 0).any():
        raise InputError("the map's graph is damaged: a factor has a negative weight")
    if count and not 0 <= state["ends"].min() <= state["ends"].max() <= nodes:
        raise InputError("the map's graph is damaged: a factor names a scan that it does not hold")
