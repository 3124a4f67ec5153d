import pytest
from support.voyage import path, true_odometry

from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError, OutputError
from auv_slam_nav.maps.map_file import SavedMap, load_map
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.map_folder import MapFolder
from auv_slam_tools.simulation import Scenario, simulate

MISSION = simulate(Scenario(duration=40))


@pytest.fixture
def folder(tmp_path):
    folder = MapFolder(str(tmp_path / "new" / "dive"))
    assert folder.resume(MISSION.config).status is Status.DEAD_RECKONING
    folder.save(run_pipeline(MISSION.measurements(), MISSION.config).map)
    return folder


def test_the_saved_map_is_resumed(folder):
    assert len(folder.resume(MISSION.config).estimate().views) >= 2


@pytest.mark.parametrize("localize", [False, True])
def test_a_respawn_does_not_take_the_given_start_for_the_present_place(folder, localize):
    given = {"slam.map": str(folder.file), "slam.localize": localize, "slam.initial_pose": "300 400 0"}

    def first_fix():
        slam = folder.resume(override(MISSION.config, given))
        for odometry in true_odometry(path(), 250):
            slam.add_odometry(odometry)
        return slam.process(slam.next_step()).fix

    assert first_fix().pose[:2] == pytest.approx([300, 400], abs=1)
    folder.note_under_way()
    assert first_fix().status is Status.LOST


def test_an_estimator_that_cannot_resume_keeps_the_old_map_aside(folder):
    old = folder.file.read_bytes()
    (folder.path / "map-1.auvmap").write_text("older still")
    assert (
        folder.resume(override(MISSION.config, {"slam.estimator": "asekf"})).status is Status.DEAD_RECKONING
    )
    assert (folder.path / "map-2.auvmap").read_bytes() == old
    assert not folder.file.exists()


def test_a_damaged_map_is_refused_and_left_alone(folder):
    folder.file.write_bytes(folder.file.read_bytes()[:100])
    with pytest.raises(InputError, match="cannot use the map"):
        folder.resume(MISSION.config)
    assert folder.file.stat().st_size == 100


def test_a_folder_that_cannot_be_made_is_refused_at_the_start():
    with pytest.raises(OutputError, match="cannot keep the map"):
        MapFolder(__file__)


def test_a_map_that_the_run_does_not_go_on_from_is_renamed_and_not_replaced(folder):
    old, saved = folder.file.read_bytes(), load_map(folder.file)
    other = MapFolder(str(folder.path))
    for _ in range(2):
        other.save(SavedMap(saved.views[:1]))
    assert (folder.path / "map-1.auvmap").read_bytes() == old
    assert len(list(folder.path.glob("*.auvmap"))) == 2


def test_a_resumed_map_is_replaced_and_one_set_aside_is_not_resumed(folder):
    again = MapFolder(str(folder.path))
    slam = again.resume(MISSION.config)
    again.save(slam.saved_map(slam.estimate()))
    assert again.set_aside() == folder.path / "map-1.auvmap"
    assert again.set_aside() is None
    assert not again.resume(MISSION.config).estimate().views
