import pytest
from support.ros import NO_ROS

pytest.importorskip("rclpy", reason=NO_ROS)

from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter

from auv_slam_common.messages import topics
from auv_slam_common.ros import wire


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("nav_ekf", {"nav.rat": 10}, "unknown parameter 'nav.rat'; did you mean 'nav.rate'?"),
        ("nav_ekf", {"nav.rate": 0}, "nav.rate must be from 1 to 100 Hz"),
        ("scan_builder", {"vehicle": "/no/such.yaml"}, "cannot read /no/such.yaml"),
        ("pose_slam", {"slam.map": __file__}, "cannot use the map"),
        ("nav_ekf", {"qos_overrides./nav/odom.publisher.reliability": "best"}, "reliability: best"),
    ],
)
def test_a_mistake_gets_one_message(ros, node, parameters, cause):
    process = ros.start_node(node, parameters)
    assert process.popen.wait(60) == 2
    assert cause in process.output
    assert process.output.count("\n") == 1


def test_parameters_lie_over_the_vehicle_file_and_describe_themselves(ros, tmp_path):
    (tmp_path / "vehicle.yaml").write_text("sonar: {position: [9, 9, 9], rpy: [0, 0, 180]}")
    on_vehicle = {"vehicle": tmp_path / "vehicle.yaml", "use_sim_time": True}
    transforms = ros.listen(topics.TF)
    shared = {"controller_frequency": 20.0, "planner.tolerance": 0.5}  # as under `/**:`
    qos = {
        "qos_overrides./slam/odom.publisher.reliability": "best_effort",
        "qos_overrides./nav/odom.subscription.reliability": "reliable",
    }
    ros.start_node("pose_slam", on_vehicle | shared | qos | {"sonar.position": [1, 2, 3], "nav.rate": 10})
    names = ["sonar.position", "sonar.rpy", "nav.rate"]
    position, rpy, rate = ros.call(
        "pose_slam/get_parameters", GetParameters, GetParameters.Request(names=names)
    ).values
    assert (list(position.double_array_value), rpy.double_array_value[2], rate.double_value) == (
        [1, 2, 3],
        180,
        10,
    )

    request = DescribeParameters.Request(names=["nav.rate"])
    (about,) = ros.call("pose_slam/describe_parameters", DescribeParameters, request).descriptors
    assert about.description.endswith("(Hz)")
    assert about.additional_constraints == "from 1 to 100"
    (limits,) = about.floating_point_range
    assert (about.read_only, limits.from_value, limits.to_value) == (True, 1, 100)

    request = SetParameters.Request(parameters=[Parameter("nav.rate", value=20.0).to_parameter_msg()])
    (result,) = ros.call("pose_slam/set_parameters", SetParameters, request).results
    assert not result.successful
    assert "read-only" in result.reason

    def reliability(find, topic):
        return ros.wait_for(lambda: find(topic), topic)[0].qos_profile.reliability.name

    assert reliability(ros.node.get_publishers_info_by_topic, "/slam/odom") == "BEST_EFFORT"
    assert reliability(ros.node.get_publishers_info_by_topic, "/slam/fix") == "RELIABLE"
    assert reliability(ros.node.get_subscriptions_info_by_topic, "/nav/odom") == "RELIABLE"
    assert reliability(ros.node.get_subscriptions_info_by_topic, "/nav/odom/settled") == "BEST_EFFORT"

    announcement = wire.make(topics.VEHICLE.type, data="nav: {gate: 7}")
    ros.advertise(topics.VEHICLE, wire.LATCHED).publish(announcement)
    gate = GetParameters.Request(names=["nav.gate"])
    ros.wait_for(
        lambda: ros.call("pose_slam/get_parameters", GetParameters, gate).values[0].double_value == 7,
        "a read-only parameter to show the value in force",
    )

    ros.wait_for(lambda: ros.health("pose_slam"), "a second to pass")
    assert not transforms, "with no /clock and no data there is no time to stamp them with"
