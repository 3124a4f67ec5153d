"""The fields on the wire of other drivers' messages, for bags that hold no definitions."""

from auv_slam_common.messages.third_party import DECODERS as DECODERS

# By the last part of the type's name.
LAYOUTS = {
    "SonarEcho": "std_msgs/Header header, float32 angle, uint8 gain, uint16 number_of_samples, "
    "uint16 transmit_frequency, uint16 speed_of_sound, uint8 range, uint8[] intensities",
    "Dvl": "std_msgs/Header header, uint8 velocity_mode, uint8 dvl_type, geometry_msgs/Vector3 velocity, "
    "float64[9] velocity_covar, float64 altitude, float64 course_gnd, float64 speed_gnd, "
    "uint8 num_good_beams, float32 sound_speed, bool beam_ranges_valid, bool beam_velocities_valid, "
    "geometry_msgs/Vector3[4] beam_unit_vec, float64[4] range, float32[4] range_covar, "
    "float32[4] beam_quality, float32[4] beam_velocity, float32[4] beam_velocity_covar",
    "RangeImageBeam": "std_msgs/Header header, float64 angle_grad, float64 angle_rad, int32 nbins, "
    "int32 max_range, int32[] beam_data",
    "LinkquestDvl": "std_msgs/Header header, string error, int32[4] good, float64[16] beam_values, "
    "float64[3] velocity_inst, int32 velocity_inst_flag, float64[3] earth, int32 earth_flag, "
    "float64[3] water_velocity_inst, int32 water_velocity_inst_flag, float64[3] water_earth, "
    "int32 water_earth_flag, float64[3] attitude, float64 altitude, float64[4] water, string raw",
    "Depth": "std_msgs/Header header, float64 depth",
}

_A50 = "std_msgs/Header header, float64 time, geometry_msgs/Vector3 velocity, float64 fom, "
_A50_BEAM = "int64 id, float64 velocity, float64 distance, float64 rssi, float64 nsd, bool valid"
_STONEFISH = (
    "std_msgs/Header header, geometry_msgs/Vector3 velocity, float64[9] velocity_covariance, float64 altitude"
)
_STONEFISH_BEAM = (
    "float64 range, float64 range_covariance, float64 velocity, float64 velocity_covariance, "
    "geometry_msgs/PoseStamped pose"
)
# Several messages are called DVL. Each has a DVLBeam of its own.
_DVL_VERSIONS = (
    (
        _A50 + "float64[] covariance, float64 altitude, DVLBeam[] beams, bool velocity_valid, int64 status, "
        "int64 time_of_validity, int64 time_of_transmission, string form",
        _A50_BEAM,
    ),
    (_A50 + "float64 altitude, DVLBeam[] beams, bool velocity_valid, int64 status, string form", _A50_BEAM),
    (_STONEFISH + ", DVLBeam[] beams", _STONEFISH_BEAM),
    (_STONEFISH, _STONEFISH_BEAM),
)


def known_layouts(type_name: str) -> list[dict[str, str]]:
    """The versions of a type, to be tried in turn. Each gives the fields of the types that it needs."""
    name = type_name.rpartition("/")[2]
    if name != "DVL":
        return [{type_name: LAYOUTS[name]}] if name in LAYOUTS else []
    versions = _DVL_VERSIONS[2:] if "stonefish" in type_name or "uuv" in type_name else _DVL_VERSIONS
    return [{type_name: fields, f"{type_name}Beam": beam} for fields, beam in versions]
