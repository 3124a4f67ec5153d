import pytest

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import describe, override
from auv_slam_common.errors import ConfigError


def values(config):
    return {name: value for name, _, value in describe(config)}


def test_every_default_is_valid_and_explained():
    assert override(Config(), values(Config())) == Config()
    assert all(spec.meaning for _, spec, _ in describe(Config()))


@pytest.mark.parametrize(
    ("name", "raw", "expected"),
    [
        ("nav.rate", 10, 10.0),
        ("nav.acceleration", " 1e-2 ", 0.01),
        ("gps.use", "Yes", True),
        ("gps.use", False, False),
        ("tritech.bins", "4e2", 400),
        ("sonar.rpy", "[180, 0 -90]", (180.0, 0.0, -90.0)),
        ("sonar.rpy", [1, "2", 3.0], (1.0, 2.0, 3.0)),
        ("name", 42, "42"),
    ],
)
def test_a_value_takes_its_declared_type_and_changes_nothing_else(name, raw, expected):
    changed = values(override(Config(), {name: raw}))
    assert changed == values(Config()) | {name: expected}
    assert repr(changed[name]) == repr(expected)


@pytest.mark.parametrize(
    ("name", "raw", "message"),
    [
        ("sonar.beamwidth", 1, "did you mean 'sonar.beam_width'"),
        ("reorder_window", 1, "did you mean 'nav.reorder_window'"),
        ("nav.rate", 0, "from 1 to 100 Hz, not 0"),
        ("nav.rate", "nan", "finite number"),
        ("nav.rate", True, "finite number"),
        ("nav.rate", None, "finite number"),
        ("tritech.bins", 400.5, "whole number"),
        ("sonar.rpy", "1 2", "list of 3 numbers"),
        ("sonar.rpy", [0, 0, 400], "from -360 to 360 deg"),
        ("gps.use", "perhaps", "true or false"),
        ("slam.estimator", "Graph", "one of graph, "),
        ("name", ["a"], "must be text"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(name, raw, message):
    with pytest.raises(ConfigError, match=message):
        override(Config(), {name: raw})
