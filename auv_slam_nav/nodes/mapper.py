"""The slow half of pose_slam: matching, drawing and saving. It runs on a thread of its own."""

import math
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import OutputError
from auv_slam_common.files import write_atomically
from auv_slam_common.geometry import se2
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.ros.node import BaseNode
from auv_slam_nav.maps.exports import nav2_description, nav2_image
from auv_slam_nav.maps.grid import draw_grid
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.nodes.displays import DEAD_RECKONING, GRID, MARKERS, PATH, POINTS, Displays
from auv_slam_nav.slam.estimator import Estimate, Status, Step
from auv_slam_nav.slam.map_folder import MapFolder
from auv_slam_nav.slam.system import Slam

DISPLAY_TOPICS = (GRID, PATH, DEAD_RECKONING, POINTS, MARKERS)
MAX_SAVE_INTERVAL = 20.0  # s; with a sweep on top, a power cut loses under a minute

# Drawing and saving cost more as the map grows, so each gets a share of the time instead of a rate.
_WATCHED_SHARE, _BACKGROUND_SHARE = 0.2, 0.02
_MAX_TRACK = 20_000


class Mapper:
    def __init__(self, node: BaseNode, publishers: Mapping[Topic, Any], config: Config | None = None) -> None:
        """`config` takes the place of the node's."""
        self._node = node
        self._config = config = config or node.config
        self._publishers = publishers
        self._dive_folder = MapFolder(config.ros.map_folder) if config.ros.map_folder else None
        self.folder = None if config.slam.localize else self._dive_folder  # where the map is saved
        self.slam = self._dive_folder.resume(config) if self._dive_folder else Slam(config)
        has_map = self.slam.status is Status.LOST
        # It is worked out only when needed, so it may lag by some scans.
        self.estimate = self.slam.estimate() if has_map else Estimate.empty()
        self.save_error = ""
        self._unsaved = False
        self._is_estimate_stale = False
        self._next_save = self._drawn_at = -math.inf
        self._drawing_cost = 0.0
        self._stale = set(DISPLAY_TOPICS) if has_map else set()
        # In a saved map, dead reckoning is drawn from the first fix.
        self._map_T_track: Array | None = None if has_map else np.zeros(3)
        self._dead_reckoning: deque[tuple[float, ...]] = deque(maxlen=_MAX_TRACK)

    @property
    def is_changed(self) -> bool:
        """Whether this run has added to the map."""
        return bool(self._dead_reckoning)

    @property
    def has_chores(self) -> bool:
        return self._is_save_due() or bool(self._topics_due())

    def redraw(self) -> None:
        self._stale = set(DISPLAY_TOPICS)

    def work(self, step: Step | None) -> None:
        if step:
            self._process(step)
        if self._is_save_due():
            self.save(with_grid=False)
        if due := self._topics_due():
            self._draw(due)

    def save(self, with_grid: bool) -> None:
        """A failure is left in `save_error`: a full disk must not end the navigation."""
        assert self.folder
        started, estimate = time.thread_time(), self.slam.final_estimate()
        try:
            self.folder.save(self.slam.saved_map(estimate))
            if with_grid:
                self.folder.save_grid(draw_grid(estimate.views, self._config.grid))
        except OutputError as error:
            self.save_error = str(error)
        else:
            self.save_error, self._unsaved = "", False
        rest = MAX_SAVE_INTERVAL if self.save_error else (time.thread_time() - started) / _BACKGROUND_SHARE
        self._next_save = time.monotonic() + min(rest, MAX_SAVE_INTERVAL)

    def save_as(self, name: str, overwrite: bool) -> Path:
        """A copy of the map, with its grid. Returns the map's path."""
        folder = self._dive_folder.path if self._dive_folder else Path.cwd()
        stem = folder / Path(name.removesuffix(".auvmap")).expanduser()
        if not name.strip() or name.endswith("/") or "\0" in name or stem.is_dir():
            raise OutputError("give the map a name, such as harbour or /data/harbour")
        file, image, description = (Path(f"{stem}.{suffix}") for suffix in ("auvmap", "pgm", "yaml"))
        if not overwrite and (taken := next(filter(Path.exists, (file, image, description)), None)):
            raise OutputError(f"{taken} exists: choose another name, or set overwrite")
        if not (estimate := self.slam.final_estimate()).views:
            raise OutputError("the map is empty")
        save_map(file, self.slam.saved_map(estimate))
        grid = draw_grid(estimate.views, self._config.grid)
        write_atomically(image, nav2_image(grid))
        write_atomically(description, nav2_description(grid, image.name))
        return file

    def _process(self, step: Step) -> None:
        correction = self.slam.process(step)
        if step.partial:
            return
        self._is_estimate_stale = True
        if self._dive_folder and self._config.slam.initial_pose:
            self._dive_folder.note_under_way()
        if correction.fix.status is Status.LOST:
            return
        self._unsaved = True
        self.redraw()
        if self._map_T_track is None:
            self._map_T_track = correction.map_T_track
        pose = se2.compose(self._map_T_track, step.track.planar(step.scan.time))
        self._dead_reckoning.append((step.scan.time, *pose))
        if self._config.gps.use:
            self._current_estimate()  # The map's place on Earth may have moved.

    def _current_estimate(self) -> Estimate:
        if self._is_estimate_stale:
            self.estimate, self._is_estimate_stale = self.slam.estimate(), False
        return self.estimate

    def _is_save_due(self) -> bool:
        return bool(self.folder) and self._unsaved and time.monotonic() > self._next_save

    def _topics_due(self) -> set[Topic]:
        """The grid is kept fresh for whoever may come. The rest is drawn only while someone listens."""
        watched = {topic for topic in self._stale if self._publishers[topic].get_subscription_count()}
        share = _WATCHED_SHARE if watched else _BACKGROUND_SHARE
        if time.monotonic() < self._drawn_at + self._drawing_cost / share:
            return set()
        return watched | (self._stale & {GRID})

    def _draw(self, due: set[Topic]) -> None:
        self._drawn_at, started = time.monotonic(), time.thread_time()
        stamp = self._node.now() or (self.slam.correction.time if self.slam.correction else time.time())
        displays = Displays(self._node.encoder, stamp, self._config.ros.map_frame)
        for topic in due:
            self._publishers[topic].publish(self._message(topic, displays))
        self._stale -= due
        self._drawing_cost = time.thread_time() - started

    def _message(self, topic: Topic, displays: Displays) -> Message:
        estimate = self._current_estimate()
        if topic == GRID:
            return displays.grid(draw_grid(estimate.views, self._config.grid))
        if topic == PATH:
            return displays.path(np.column_stack([estimate.times, estimate.poses]).tolist())
        if topic == DEAD_RECKONING:
            return displays.path(list(self._dead_reckoning))
        return displays.points(estimate) if topic == POINTS else displays.markers(estimate)
