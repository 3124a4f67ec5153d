"""Each setting of the graph does what its description says."""

import numpy as np
from support.missions import dive

SHORT = {"world": "tank", "seed": 38, "duration": 400}
QUICK = {"graph.corrections_per_sweep": 1}


def test_calibration_and_pruning_can_be_switched_off():
    usual = dive(QUICK | {"graph.keyframe_radius": 0.5}, **SHORT).result.estimate
    plain = dive(QUICK | {"graph.calibrate": False, "graph.keyframe_radius": 0}, **SHORT).result.estimate
    assert "sonar_latency" in usual.calibration or "dvl_yaw" in usual.calibration
    assert not plain.calibration
    assert len(usual.views) < len(plain.views) == len(plain.times)


def test_one_keyframe_and_no_loops_make_a_chain():
    changes = {"graph.close_loops": False, "graph.local_map_scans": 1, "graph.keyframe_radius": 0}
    state = dive(QUICK | changes, **SHORT).result.estimate.state
    matched = state["ends"][state["kinds"] == 2, 1]
    assert np.bincount(matched).max() == 1
