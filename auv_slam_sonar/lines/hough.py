"""The Hough transform, beam by beam, over the latest half turn of the head."""

from dataclasses import dataclass
from math import pi, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_sonar.lines.imprint import Line, fit_line, from_imprint
from auv_slam_sonar.lines.voters import Voters
from auv_slam_sonar.sweeps import MAX_BEAMS, MAX_SILENCE

_THETAS = np.radians(np.arange(-180, 180, 1.8))  # of a line's normal, which points away from the sonar
_RHO_STEP = 0.1  # m
_MOST_RHO_CELLS = 4_000
_BUFFER = pi  # no line can fill more of the view
_MIN_SUBTENDED_ANGLE = radians(18.0)  # that a winning line's voters fill
_LEAST_VOTES = 6
_MAX_OUTLIER_RUN = 3  # beams in a row that meet something else, within one wall
_MAX_GAP = radians(20.0)  # of beams that meet nothing, likewise


@dataclass(slots=True, eq=False)
class Rays:
    """The beams of a sweep, whether or not they met anything."""

    times: Array
    angles: Array  # of the head
    bearings: Array  # in the fixed frame


class LineDetector:
    """A line's ρ depends on where it is measured from, but its θ and its voters do not.

    So each beam needs only those columns of the voting space that it has just completed, and not all of it.
    """

    def __init__(self, config: Config) -> None:
        self._beam_width = radians(config.sonar.beam_width)
        self._max_incidence = radians(config.lines.max_incidence) + self._beam_width / 2
        self._buffer = Voters.none()
        self._travels: Array = np.empty(0)  # of the head, at each voter; −inf once it belongs to a line
        self._open = np.zeros(len(_THETAS), dtype=bool)  # columns that the latest beam could vote in
        self._time, self._angle, self._turn, self._travel = -np.inf, 0.0, 0.0, 0.0
        self._least_votes = _LEAST_VOTES

    def add(self, rays: Rays, voters: Voters) -> list[Line]:
        """The lines that these beams finish. `voters` are their echoes."""
        turns = se2.wrap(np.diff(rays.angles, prepend=self._angle))
        travels = self._travel + np.cumsum(np.abs(turns))
        if turns.any():
            step = np.median(np.abs(turns[turns != 0]))
            self._least_votes = max(_LEAST_VOTES, round(_MIN_SUBTENDED_ANGLE / step))
        kept = np.flatnonzero(self._travels > self._travel - _BUFFER)[-MAX_BEAMS:]
        self._buffer = self._buffer.take(kept).followed_by(voters)
        self._travels = np.concatenate([self._travels[kept], np.interp(voters.times, rays.times, travels)])

        lines = []
        reachable = np.abs(se2.wrap(rays.bearings[:, None] - _THETAS)) <= self._max_incidence
        for time, turn, travel, columns in zip(rays.times, turns, travels, reachable, strict=True):
            if turn * self._turn < 0 or time - self._time > MAX_SILENCE:
                # The head has turned back or fallen silent: it has seen all that it will of every line.
                lines += self._winners(self._open, np.zeros_like(columns))
                self._travels[self._buffer.times <= self._time] = -np.inf
            else:
                lines += self._winners(self._open & ~columns, columns)
            self._time, self._turn, self._travel, self._open = time, turn or self._turn, travel, columns
        self._angle = rays.angles[-1]
        return lines

    def _winners(self, complete: Array, still_open: Array) -> list[Line]:
        """Among the columns that no further beam can vote in."""
        lines: list[Line] = []
        thetas = _THETAS[complete]
        waiting = np.flatnonzero(
            (self._travels > self._travel - _BUFFER) & (self._buffer.times <= self._time)
        )
        while len(thetas) and len(waiting) >= self._least_votes:
            voters = self._buffer.take(waiting)
            inliers = self._vote(voters, thetas)
            if inliers.sum() < self._least_votes:
                break
            theta, wall = self._refine(voters, inliers)
            # A line also gathers votes in the columns beside its own, which are complete before it is.
            fully_seen = not still_open[np.abs(se2.wrap(_THETAS - theta)).argmin()]
            if fully_seen and len(wall) >= self._least_votes:
                self._travels[waiting[wall]] = -np.inf
                lines.append(from_imprint(voters.take(wall), self._beam_width))
            waiting = np.delete(waiting, np.union1d(wall, np.flatnonzero(inliers)))
        return lines

    def _vote(self, voters: Voters, thetas: Array) -> Array:
        """A mask of the voters of the best cell. An echo votes once for each line that could explain it."""
        visible = np.abs(se2.wrap(voters.bearings - thetas[:, None])) <= self._max_incidence
        if visible.sum(axis=1).max() < self._least_votes:
            return np.zeros(len(voters.times), dtype=bool)
        least, greatest = voters.offsets(thetas, self._beam_width, voters.sigmas)
        # ρ is measured from where the sonar is now. Each echo votes for a run of cells in each θ column.
        head = np.cos(thetas) * voters.origins[-1, 0] + np.sin(thetas) * voters.origins[-1, 1]
        step = max(_RHO_STEP, voters.ranges.max() / _MOST_RHO_CELLS)
        first, last = (
            np.clip(np.rint((rho - head[:, None]) / step), 0, _MOST_RHO_CELLS).astype(int)
            for rho in (least, greatest)
        )
        column, cell = _accumulator_peak(first, last, visible)
        inliers: Array = visible[column] & (first[column] <= cell) & (cell <= last[column])
        return inliers

    def _refine(self, voters: Voters, inliers: Array) -> tuple[float, Array]:
        """The normal of the line through a cell's voters, and the indices of all whose imprint it crosses."""
        wall = _longest_unbroken(voters, inliers)
        for _ in range(3):
            rho, theta = fit_line(voters.take(wall), self._beam_width)
            least, greatest = voters.offsets(np.array([theta]), self._beam_width, voters.depths)
            visible = np.abs(se2.wrap(voters.bearings - theta)) <= self._max_incidence
            crossed = visible & (least[0] <= rho) & (rho <= greatest[0])
            if crossed.sum() < _LEAST_VOTES:
                break
            wall = _longest_unbroken(voters, crossed)
        return theta, wall


def _accumulator_peak(first: Array, last: Array, visible: Array) -> tuple[int, int]:
    """The θ column and ρ cell with most votes, from runs of cells (columns, voters) that include both ends.

    The accumulator is the running sum of +1 at the start of each run and −1 after its end.
    """
    cells = int(max(first.max(), last.max())) + 2
    column_starts, size = cells * np.arange(len(first))[:, None], cells * len(first)
    starts = np.bincount((column_starts + first)[visible], minlength=size)
    stops = np.bincount((column_starts + last + 1)[visible], minlength=size)
    accumulator = (starts - stops).cumsum()
    return divmod(int(accumulator.argmax()), cells)


def _longest_unbroken(voters: Voters, on_line: Array) -> Array:
    """Votes also fall to lines across open water, from one object to another. A wall has no such holes."""
    members = np.flatnonzero(on_line)
    beam_numbers = np.cumsum(np.diff(voters.times, prepend=0) > 0)  # A beam may have several echoes.
    outlier_runs = np.diff(beam_numbers[members]) - 1
    silent = np.abs(se2.wrap(np.diff(voters.bearings[members]))) > _MAX_GAP
    pieces = np.split(members, np.flatnonzero((outlier_runs > _MAX_OUTLIER_RUN) | silent) + 1)
    longest: Array = max(pieces, key=len)
    return longest
