import json
import os
import pickle
import random
import signal
import struct
import subprocess
import sys
import time
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from support.views import basin_view, basin_views

from auv_slam_common.errors import InputError, OutputError
from auv_slam_nav.maps import container
from auv_slam_nav.maps.map_file import SavedMap, load_map, save_map

SAVED = SavedMap(
    [*basin_views(), basin_view((1, 2, 3), beams=0), basin_view((4, 5, 6), beams=7)],
    (42.2026, 3.1066),
    {"pairs": np.arange(6).reshape(3, 2), "bias": np.array(0.1)},
    (1093455000.123456, np.array([1.5, -2.5, 0.3])),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("maps") / "día [1].auvmap"


@pytest.fixture(scope="module")
def good(path):
    save_map(path, SAVED)
    return path.read_bytes()


def refusal(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError) as caught:
        load_map(path)
    assert str(path) in str(caught.value)
    return str(caught.value)


def by_the_manual(index, data):
    body = (index if isinstance(index, bytes) else json.dumps(index).encode()) + data
    return b"\x89AUVMAP\n" + struct.pack("<4I", 1, len(body) - len(data), len(data), zlib.crc32(body)) + body


def test_a_map_comes_back_and_saves_to_the_same_bytes(path, good):
    path.write_bytes(good)
    loaded = load_map(path)
    assert loaded.origin == SAVED.origin
    assert loaded.last_fix[0] == SAVED.last_fix[0]
    np.testing.assert_array_equal(loaded.last_fix[1], SAVED.last_fix[1])
    for view, original in zip(loaded.views, SAVED.views, strict=True):
        assert (*view.pose, view.height) == (*original.pose, original.height)
        np.testing.assert_allclose(view.points, original.points, atol=5e-4, rtol=0)
        np.testing.assert_allclose(view.origins, original.origins, atol=5e-4, rtol=0)
    save_map(path, loaded)
    assert path.read_bytes() == good
    assert len(good) < 6 * sum(len(view.points) for view in SAVED.views)


def test_an_empty_map_comes_back(path):
    save_map(path, SavedMap([]))
    loaded = load_map(path)
    assert (loaded.views, loaded.origin, loaded.state, loaded.last_fix) == ([], None, {}, None)


@given(
    st.dictionaries(
        st.text(max_size=5),
        arrays.arrays(
            st.sampled_from(["?", "i1", "u2", ">i4", "i8", "f4", "f8", ">f8"]),
            arrays.array_shapes(min_dims=0, min_side=0),
        ).map(np.transpose),
        max_size=3,
    )
)
def test_state_is_stored_exactly(path, state):
    save_map(path, SavedMap([], state=state))
    loaded = load_map(path).state
    assert loaded.keys() == state.keys()
    for name, array in state.items():
        assert (loaded[name].shape, loaded[name].dtype.name) == (array.shape, array.dtype.name)
        assert loaded[name].flags.writeable
        np.testing.assert_array_equal(loaded[name], array)


@given(st.data())
def test_any_cut_or_changed_byte_is_refused(path, good, data):
    at = data.draw(st.integers(1, 40) | st.integers(1, len(good) - 1))
    assert "truncated" in refusal(path, good[:at])
    refusal(path, good[:at] + bytes([good[at] ^ data.draw(st.integers(1, 255))]) + good[at + 1 :])


def test_the_cause_is_named(path, good):
    assert "empty" in refusal(path, b"")
    for foreign in (pickle.dumps({"poses": []}), b"image: map.pgm\n", bytes(4096), b"P5"):
        assert "not an auv_slam map" in refusal(path, foreign)
    assert "newer auv_slam: its format is version 2" in refusal(path, good[:8] + b"\2" + good[9:])
    assert "checksum" in refusal(path, good[:-100] + bytes(100))
    assert "follow its end" in refusal(path, good + b"\n")
    with pytest.raises(InputError, match="No such file"):
        load_map(path.with_name("absent"))
    with pytest.raises(InputError, match="not a file"):
        load_map(path.parent)


@pytest.mark.parametrize(
    ("index", "unpacked", "cause"),
    [
        ([["points", "<f4", [2, 10**9]]], 0, "limit of 128 MiB"),
        ([["points", "<f4", [0, 10**30]]], 0, "limit of 128 MiB"),
        ([["points", "<f4", [2, 2]]], 20_000_000, "disagree"),
        ([["points", "|O", [1]]], 8, "plain numbers"),
        ([["points", "<f4", [-1]]], 0, "index"),
        (b"[" * 60_000, 0, "index"),
        (b" " * 70_000, 0, "limit of 64 KiB"),
        ({"a": 1}, 0, "index"),
        ([], 0, "list of scans"),
        ([["counts", "<u4", [3]]], 12, "'poses' is missing"),
        ([["counts", "<u4", [200_001]]], 800_004, "limit is 200000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_with_a_right_checksum_is_still_checked_in_little_memory(path, index, unpacked, cause):
    content = by_the_manual(index, zlib.compress(bytes(unpacked), 1))
    tracemalloc.start()
    message = refusal(path, content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cause in message
    assert peak < 5e6


@pytest.mark.parametrize(
    "bad",
    [
        SavedMap([basin_view((0, 0, np.nan))]),
        SavedMap([], origin=(91.0, 0.0)),
        SavedMap([], state={"names": np.array(["a"], object)}),
        SavedMap([], state={"huge": np.broadcast_to(0.0, (container.MAX_CONTENT_BYTES // 8 + 1,))}),
    ],
)
def test_a_map_that_would_not_open_never_replaces_a_good_one(path, good, bad):
    path.write_bytes(good)
    with pytest.raises(OutputError):
        save_map(path, bad)
    assert path.read_bytes() == good


def test_threads_may_save_at_once(path, good):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: save_map(path, SAVED), range(20)))
    assert path.read_bytes() == good


# Forks one saver for each line of input, so that Python starts once, and answers again when it has died.
SAVERS = """
import itertools, os, sys
from pathlib import Path
import numpy as np
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.maps.map_file import save_map

maps = [SavedMap([], state={"ramp": np.arange(size)}) for size in (1000, 3000)]
for _ in sys.stdin:
    if os.fork() == 0:
        print(os.getpid(), flush=True)
        for saved in itertools.islice(itertools.cycle(maps), 100_000):
            save_map(Path(sys.argv[1]), saved)
        os._exit(0)
    print(os.wait()[1], flush=True)
"""


def test_a_hundred_kills_while_saving_always_leave_a_map(tmp_path):
    path = tmp_path / "map [1].auvmap"
    save_map(path, SavedMap([], state={"ramp": np.arange(1000)}))
    chance, caught_writing = random.Random(0), set()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", SAVERS, path], cwd=Path(__file__).parents[3], **pipes
    ) as savers:
        for _ in range(100):
            print(file=savers.stdin, flush=True)
            saver = int(savers.stdout.readline())
            deadline = time.monotonic() + 30
            while (
                not any(f".{saver}." in name for name in os.listdir(tmp_path)) and time.monotonic() < deadline
            ):
                time.sleep(0.0002)
            time.sleep(chance.uniform(0, 0.005))
            os.kill(saver, signal.SIGKILL)
            assert int(savers.stdout.readline()) == signal.SIGKILL
            ramp = load_map(path).state["ramp"]
            assert ramp.tolist() in (list(range(1000)), list(range(3000)))
            partial_files = set(tmp_path.iterdir()) - {path}
            assert len(partial_files) <= 1
            caught_writing |= partial_files
    assert caught_writing, "no kill fell inside a write, so nothing was shown"
    save_map(path, SAVED)
    assert list(tmp_path.iterdir()) == [path]
