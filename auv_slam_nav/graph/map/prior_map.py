"""The map that a dive starts from, and the map that it leaves behind."""

from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Estimation, Finding
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.gps import GpsModel
from auv_slam_nav.graph.map import storage
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.map.pruning import Pruner
from auv_slam_nav.graph.map.relocalization import Relocalizer
from auv_slam_nav.graph.scans.surfels import rigid_surfels
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam.estimator import Estimate, Hint


class PriorMap:
    """While the vehicle's place is not confirmed, the map stays as it was when it last was."""

    def __init__(
        self,
        config: Config,
        smoother: Smoother,
        keyframes: Keyframes,
        gps: GpsModel,
        tally: Tally,
        pruner: Pruner,
    ) -> None:
        self._config, self._tally = config, tally
        self._smoother, self._keyframes, self._gps, self._pruner = smoother, keyframes, gps, pruner
        self._confirmed_map: SavedMap | None = None
        self._hint: Hint | None = None
        self.relocalizer = Relocalizer(smoother, keyframes, tally)

    def resume(self, saved: SavedMap) -> None:
        self._confirmed_map = saved
        storage.restore(saved, self._smoother, self._config)
        for node, view in enumerate(saved.views, start=1):
            scan = rigid_surfels(view.points, view.origins, self._config.sonar)
            self._keyframes.add(node, scan, view.height)
        self._gps.origin = saved.origin
        self.relocalizer = Relocalizer(self._smoother, self._keyframes, self._tally, saved.origin is not None)
        if not (self._keyframes.walls or saved.origin or self._config.slam.localize):
            # Nothing in such a map can be recognised, and a vehicle that sought it would never map again.
            self.suggest(Hint(np.zeros(3), 0.0, continues=True))

    def suggest(self, hint: Hint) -> None:
        if self._confirmed_map and self._confirmed_map.views:
            self._hint = hint

    def take_hint(self) -> Hint | None:
        """The initial pose that was given since the last scan, if any."""
        hint, self._hint = self._hint, None
        if hint and self.relocalizer.confirmed and not self._config.slam.localize:
            variances = np.diag(self._smoother.covariance([len(self._smoother.nodes) - 1]))
            self._confirmed_map = self._present_map(np.sqrt(variances[v.WIDTH :]))
            self.relocalizer.is_map_on_earth = self._confirmed_map.origin is not None
        return hint

    def with_map(self, estimate: Estimate, shared_sigmas: Array) -> Estimate:
        """The estimate, with the scans and the graph that are to be shown and saved."""
        shown, confirmed = self._confirmed_map, self.relocalizer.confirmed
        if shown is None or (confirmed and len(estimate.times) and not self._config.slam.localize):
            shown = self._present_map(shared_sigmas)
        origin = shown.origin or (self._gps.origin if confirmed else None)
        return replace(estimate, views=shown.views, origin=origin, state=shown.state)

    def findings(self) -> list[Finding]:
        if self.relocalizer.confirmed:
            return []
        return [(Estimation.LOST if self.relocalizer.lost else Estimation.PLACE_UNCONFIRMED).found()]

    def _present_map(self, shared_sigmas: Array) -> SavedMap:
        nodes, factors = self._pruner.mapped_graph()
        if not nodes:
            return SavedMap([])
        state = storage.state_of(self._smoother, nodes, factors, shared_sigmas, self._config)
        return SavedMap([self._view(node) for node in nodes], self._gps.origin, state)

    def _view(self, node: int) -> View:
        """A node that the graph cannot do without, but that came during a pause, is saved without echoes."""
        view = self._keyframes.view(node)
        if node in self._pruner.unmapped:
            return replace(view, points=view.points[:0], origins=view.origins[:0])
        return view
