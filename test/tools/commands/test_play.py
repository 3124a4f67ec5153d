"""What needs no ROS. test/ros/test_replay.py plays a bag."""

import importlib.util
from pathlib import Path

import pytest

from auv_slam_tools.cli import main

BAG = str(Path(__file__).parents[3] / "rosbags" / "simulated_harbour")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([BAG, "--rate", "0"], "--rate must be from"),
        ([BAG, "--rate", "nan"], "--rate must be from"),
        ([BAG, "--wait", "-1"], "--wait must be"),
        (["/no/such/bag"], "/no/such/bag"),
        ([BAG], "play needs ROS 2"),
    ],
)
def test_a_refusal_names_its_cause(words, cause, capsys, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "rclpy" else find_spec(name)
    )
    assert main(["play", *words]) == 2
    assert cause in capsys.readouterr().err
