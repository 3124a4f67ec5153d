import pytest
from support.ros import NO_ROS

pytest.importorskip("rclpy", reason=NO_ROS)

from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter

from auv_slam_common.messages import topics


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("nav_ekf", {"nav.rat": 10}, "unknown parameter 'nav.rat'; did you mean 'nav.rate'?"),
        ("nav_ekf", {"nav.rate": 0}, "nav.rate must be from 1 to 100 Hz"),
        ("scan_builder", {"vehicle": "/no/such.yaml"}, "cannot read /no/such.yaml"),
        ("pose_slam", {"slam.map": __file__}, "cannot use the map"),
    ],
)
def test_a_mistake_gets_one_message(ros, node, parameters, cause):
    process = ros.start_node(node, parameters)
    assert process.popen.wait(60) == 2
    assert cause in process.output
    assert process.output.count("\n") == 1


def test_parameters_lie_over_the_vehicle_file_and_describe_themselves(ros, on_vehicle):
    transforms = ros.listen(topics.TF)
    ros.start_node("pose_slam", on_vehicle | {"sonar.position": [1, 2, 3], "nav.rate": 10})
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

    request = SetParameters.Request(parameters=[Parameter("nav.rate", value=20.0).to_parameter_msg()])
    (result,) = ros.call("pose_slam/set_parameters", SetParameters, request).results
    assert not result.successful
    assert "restart" in result.reason

    ros.wait_for(lambda: ros.health("pose_slam"), "a second to pass")
    assert not transforms, "with no /clock and no data there is no time to stamp them with"
