"""Progress of long work, on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from auv_slam_common.records import Measurement
from auv_slam_tools.recordings import Recording

Item = TypeVar("Item")
# Wraps each pass over a recording, and is told its title.
Watcher = Callable[[Iterable[Measurement], str], Iterable[Measurement]]

_ITEMS_PER_LOOK = 256
_QUIET = 1.0  # s before a bar appears
_LINE_INTERVAL = 10.0  # s


def with_progress(items: Iterable[Item], label: str, fraction: Callable[[], float]) -> Iterator[Item]:
    """The same items. `fraction` tells how much of the work is done."""
    start = shown = time.monotonic()
    bar = None
    try:
        for count, item in enumerate(items):
            yield item
            if count % _ITEMS_PER_LOOK or (now := time.monotonic()) < start + _QUIET:
                continue
            percent = min(100 * fraction(), 100)
            if bar is not None:
                bar.update(max(percent - bar.n, 0))
            elif sys.stderr.isatty():
                from tqdm import tqdm  # slow to import, and short work never needs it

                layout = "{l_bar}{bar}| {remaining} left"
                bar = tqdm(desc=label, total=100, initial=percent, leave=False, bar_format=layout)
            elif now >= shown + _LINE_INTERVAL:
                shown = now
                print(f"{label}: {percent:.0f} %", file=sys.stderr, flush=True)
    finally:
        if bar is not None:
            bar.close()


def watcher(recording: Recording) -> Watcher:
    """Shows the progress of each pass over a recording, under its title."""
    return lambda readings, title: with_progress(readings, title, lambda: recording.progress)
