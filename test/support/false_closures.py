"""Loop closures that are false, slipped in behind the verification. The benchmark uses them too."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from auv_slam_nav.graph.estimator import LOOP_SCANS
from auv_slam_nav.graph.loops import CHI2_THRESHOLD, Closure, LoopCloser
from auv_slam_nav.graph.solver.factors import Kind


@contextmanager
def false_closures(seed, share=0.2):
    """Each is a real match, pinned to another old scan or shifted by metres. Yields the list of them."""
    random, planted, close = np.random.default_rng(seed), [], LoopCloser.close

    def close_falsely(closer, node, *arguments):
        closure = close(closer, node, *arguments)
        factors = closer._smoother.factors
        loops = factors[(factors.kinds == Kind.MATCH) & (np.diff(factors.keys)[:, 0] > LOOP_SCANS)]
        if (
            closure is None
            and len(loops)
            and len(planted) < share * len(np.unique(loops.keys[:, 1])) / (1 - share)
        ):
            real = loops[np.array([-1])]
            old = [each for each in closer._keyframes.walls if each < node - LOOP_SCANS]
            if random.random() < 0.5:
                planted.append(replace(real, keys=np.array([[random.choice(old), node]])))
            else:
                keys = np.array([[real.keys[0, 0], node]])
                linearization_points = closer._smoother.variables(keys)
                linearization_points[:, :2] += random.uniform(2, 8, 2) * random.choice([-1, 1], 2)
                planted.append(replace(real, keys=keys, linearization_points=linearization_points))
            closure = Closure([planted[-1]], CHI2_THRESHOLD, searched=False)
        return closure

    with patch.object(LoopCloser, "close", close_falsely):
        yield planted
