import pytest

from auv_slam_common.config.launching import node_parameters, vehicle_config
from auv_slam_common.errors import ConfigError


def test_arguments_lie_over_the_vehicle_file_unless_they_are_empty(tmp_path):
    file = tmp_path / "vehicle.yaml"
    file.write_text("slam: {estimator: asekf, localize: true}")
    values = {"vehicle": str(file), "estimator": "", "localize": "False", "use_sim_time": "True"}
    slam = vehicle_config(values).slam
    assert (slam.estimator, slam.localize) == ("asekf", False)
    assert node_parameters(values) == {"vehicle": str(file), "use_sim_time": True, "slam.localize": "False"}


def test_a_wrong_argument_is_refused():
    with pytest.raises(ConfigError, match="must be one of"):
        vehicle_config({"vehicle": "", "estimator": "grpah"})
    with pytest.raises(ConfigError, match="use_sim_time must be true or false"):
        node_parameters({"vehicle": "", "use_sim_time": "ture"})
