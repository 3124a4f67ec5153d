import pytest
from support.ros import ros_session

from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_tools.simulation import Scenario, simulate


@pytest.fixture
def ros(tmp_path):
    with ros_session(tmp_path) as session:
        yield session


@pytest.fixture(scope="session")
def mission():
    return simulate(Scenario(world="harbour", duration=200))


@pytest.fixture(scope="session")
def readings(mission):
    return list(mission.measurements())


@pytest.fixture(scope="session")
def on_vehicle(mission, tmp_path_factory):
    """The parameters of a node that is fed this mission. Fewer predictions keep a fast feed cheap."""
    file = tmp_path_factory.mktemp("vehicle") / "vehicle.yaml"
    file.write_text(dump_vehicle(mission.config))
    return {"vehicle": file, "use_sim_time": True, "ros.odometry_rate": 5}
