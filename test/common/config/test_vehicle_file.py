import pytest
from hypothesis import given
from hypothesis import strategies as st

from auv_slam_common.config import Config, ictineu
from auv_slam_common.config.parameters import describe, override
from auv_slam_common.config.vehicle_file import dump_vehicle, load_vehicle, parse_vehicle, spell
from auv_slam_common.errors import AuvSlamError, ConfigError

CLEAN = """\
version: 1
name: Médusa  # à Brest
sonar:
  position: [0.33, 0.0, -0.26]
  range_sigma: 0.001
dvl:
  bottom_sigma: 1.0
  driver: sontek
"""
EXPECTED = override(
    Config(),
    {
        "name": "Médusa",
        "sonar.position": (0.33, 0, -0.26),
        "sonar.range_sigma": 0.001,
        "dvl.bottom_sigma": 1,
        "dvl.driver": "sontek",
    },
)
SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")},
    "one stray byte": CLEAN.encode().replace("à".encode(), b"\xe0"),
}
TYPED = [
    ("\n", "\r\n"),
    ("\n", "\r"),
    ("\n  ", "\n\t"),
    ("version: 1\n", "Our vehicle, as of May\n======\n"),
    ("0.001", "1e-3"),
    ("0.001", "0,001"),
    ("0.001", "'0.001'"),
    ("1.0", "1"),
    ("[0.33, 0.0, -0.26]", "[0,33; 0; -0,26]"),
    ("[0.33, 0.0, -0.26]", "\n    - .33\n    - 0\n    - \u22120.26"),
    ("Médusa", "\u201cMe\u0301dusa\u201d"),
    ("dvl:\n", "gps:\nimu: {}\nDVL:\n"),
    ("  driver: sontek", "dvl.driver: SonTek"),
    (": ", ":\u00a0"),
]


@pytest.mark.parametrize("name", SAVED)
def test_any_encoding_reads_like_utf8(tmp_path, name):
    path = tmp_path / "véhicule 1.YAML"
    path.write_bytes(SAVED[name])
    assert load_vehicle(path, Config()) == EXPECTED


@pytest.mark.parametrize(("clean", "typed"), TYPED)
def test_ways_of_typing(clean, typed):
    assert parse_vehicle(CLEAN.replace(clean, typed), Config(), "v") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sonar:\n  postion: [0, 0, 0]", "v, line 2: unknown parameter .* did you mean 'sonar.position'"),
        ("sonar:\n  beam_width: 90", "line 2: sonar.beam_width must be from 0.1 to 30 deg"),
        ("sonar:\n  beam_width: 1,500", "ambiguous: write 1.500 or 1500"),
        ("sonar:\n  beam_width: .nan", "finite number"),
        ("sonar:\n  position: [0,33, 0, 0,26]", "list of 3 numbers"),
        ("sonar:\n  rpy: {yaw: 3}", "list of 3 numbers"),
        ("name: a\nname: b", "line 2: name is already set in line 1"),
        ("version: 2", "version 1, not '2'"),
        ("name: a\nsonar: [1, 2", "line 2: not valid YAML"),
        ("name: a\nsonar\ndvl:\n", "line 2: not valid YAML at 'sonar'"),
        ("", "not a vehicle file"),
        ("a: \0", "not a text file"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, message):
    with pytest.raises(ConfigError, match=message):
        parse_vehicle(text, Config(), "v")


def test_a_file_changes_only_what_it_names():
    config = parse_vehicle("name: no\ndvl:\n  rpy: [0, 0, 010]", ictineu(), "v")
    assert config == override(ictineu(), {"name": "no", "dvl.rpy": (0, 0, 10)})


@pytest.mark.parametrize("changes_only", [False, True])
@pytest.mark.parametrize("name", ["Ictineu", "a: [b] #c", "1e3", "", "Médusa ✓"])
def test_what_is_dumped_loads_again(name, changes_only):
    config = override(ictineu(), {"name": name, "imu.gyro_bias": 1e-5, "sonar.time_offset": 1e9 + 0.125})
    assert parse_vehicle(dump_vehicle(config, changes_only), Config(), "v") == config


def test_every_spelt_value_loads_again():
    text = "\n".join(f"{name}: {spell(value)}" for name, _, value in describe(ictineu()))
    assert parse_vehicle(text, Config(), "v") == ictineu()


@given(st.lists(st.sampled_from([*"[]{}:,;-?&*!|>'\"#\n\t a1", "sonar", "rpy", ": ", "\n  ", "version"])))
def test_any_text_is_read_or_refused(pieces):
    try:
        assert isinstance(parse_vehicle("".join(pieces), Config(), "v"), Config)
    except AuvSlamError as error:
        assert str(error).startswith("v")


@pytest.mark.parametrize(
    ("sonar", "ping360", "zero", "clockwise", "warned"),
    [
        ("", "port: /dev/ttyUSB0", 180, True, False),
        ("rpy: [0, 180, 0]", "port: /dev/ttyUSB0", 0, False, True),
        ("angle_scale: -1", "port: socket://localhost:1", 0, False, True),
        ("", "zero: 180", 180, False, True),
        ("rpy: [0, 0, 180]", "clockwise: true", 0, True, True),
        ("rpy: [180, 0, 0]", "zero: 180, clockwise: true", 180, True, False),
        ("rpy: [180, 0, 0]", "port: udp://localhost:9092", 180, True, False),
    ],
)
def test_a_file_that_makes_up_for_the_ping360s_former_defaults_keeps_them(
    caplog, sonar, ping360, zero, clockwise, warned
):
    config = parse_vehicle(f"sonar: {{driver: ping360, {sonar}}}\nping360: {{{ping360}}}", Config(), "v")
    assert (config.ping360.zero, config.ping360.clockwise) == (zero, clockwise)
    assert ("State both" in caplog.text) == warned
    assert parse_vehicle(dump_vehicle(config, changes_only=True), Config(), "v") == config
