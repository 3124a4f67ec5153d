"""The map that a dive starts from, and the map that it leaves behind."""

from dataclasses import replace

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_nav.graph import storage
from auv_slam_nav.graph.gps import GpsModel
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.relocalization import Relocalizer
from auv_slam_nav.graph.smoother import Smoother
from auv_slam_nav.graph.surfels import rigid_surfels
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import Estimate, Hint


class PriorMap:
    def __init__(
        self, config: Config, smoother: Smoother, keyframes: Keyframes, gps: GpsModel, tally: Tally
    ) -> None:
        self._config, self._tally = config, tally
        self._smoother, self._keyframes, self._gps = smoother, keyframes, gps
        self._saved: SavedMap | None = None
        self._hint: Hint | None = None
        self.relocalizer = Relocalizer(smoother, keyframes, tally)

    def resume(self, saved: SavedMap) -> None:
        self._saved = saved
        storage.restore(saved, self._smoother, self._config)
        for node, view in enumerate(saved.views, start=1):
            scan = rigid_surfels(view.points, view.origins, self._config.sonar)
            self._keyframes.add(node, scan, view.height)
        self._gps.origin = saved.origin
        self.relocalizer = Relocalizer(self._smoother, self._keyframes, self._tally)

    def suggest(self, hint: Hint) -> None:
        if self._saved and self._saved.views:
            self._hint = hint

    def take_hint(self) -> Hint | None:
        """The initial pose that was given since the last scan, if any."""
        hint, self._hint = self._hint, None
        return hint

    def with_map(self, estimate: Estimate, shared_sigmas: Array) -> Estimate:
        """The estimate, with the scans and the graph that are to be shown and saved."""
        lost = self.relocalizer.lost
        if self._saved and (lost or self._config.slam.localize or not len(estimate.times)):
            origin = self._saved.origin or (None if lost else self._gps.origin)
            return replace(estimate, views=self._saved.views, origin=origin, state=self._saved.state)
        nodes = self._keyframes.nodes
        state = storage.state_of(self._smoother, nodes, shared_sigmas, self._config) if nodes else {}
        views = [self._keyframes.view(node) for node in nodes]
        return replace(estimate, views=views, origin=self._gps.origin, state=state)
