"""What is judged by `check`: the mistakes in a vehicle's set-up that its user should change."""

from auv_slam_common.findings.finding import Aspect, FindingKind, Severity

_DOUBTFUL, _BAD = Severity.DOUBTFUL, Severity.BAD
_SHAPE, _NORTH, _DEPTH = Aspect.SHAPE, Aspect.NORTH, Aspect.DEPTH


class Setup(FindingKind):
    """Most come with the settings that correct them."""

    # The vehicle file
    POSITION_IN_CENTIMETRES = (
        _DOUBTFUL,
        _SHAPE,
        "{sensor}.position lies {metres:.0f} m from the vehicle's origin: it seems to be in centimetres.",
    )
    MOUNT_IN_RADIANS = (_DOUBTFUL, _SHAPE, "{sensor}.rpy seems to be in radians, and must be in degrees.")
    SWEEPS_VERTICALLY = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar is mounted to sweep vertically, so it sees no walls: the track is dead reckoning.",
    )

    # Sensors that are missing or unwell
    SENSORS_MISSING = (_DOUBTFUL, _SHAPE, "{cause}.")
    ONLY_A_SONAR = (_DOUBTFUL, _SHAPE, "{cause}. `auv-slam run` still draws the sonar's picture.")
    SENSOR_DOES_NOT_REPORT = (_DOUBTFUL, _SHAPE, "The {sensor} ({source}) does not report.")
    POOR_BOTTOM_LOCK = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL has bottom lock in only {share:.0%} of its reports. It may be too far from the bottom or "
        "too near, or be covered.",
    )
    HEAD_STANDS_STILL = (_DOUBTFUL, _SHAPE, "The sonar's head angle never changes.")
    HEAD_LOSES_STEPS = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar's head seems to lose steps: its zero lies about {degrees:.0f}° from its place, after "
        "some {seconds:.0f} s of the dive. No setting can mend that. Check its drive, and that neither the "
        "sonar nor the DVL is loose on its mount.",
    )
    DVL_WRONG_FOR_A_WHILE = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar contradicts the DVL between {first:.0f} and {last:.0f} s into the dive: their directions "
        "of travel differ by up to {degrees:.0f}°. The DVL may have locked on to something that moves.",
    )
    SLAM_REFUSED = (_DOUBTFUL, _SHAPE, "SLAM cannot run: {cause}")

    # Clocks
    CLOCK_OFFSET = (_DOUBTFUL, _SHAPE, "The {sensor}'s clock is {seconds:.1f} s {side} the others, {ground}.")

    # Units
    HEAD_ANGLES_TOO_LARGE = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar's head angles are in {unit}, not radians: they span {extent:.0f} in steps of {step:.2g}.",
    )
    HEAD_ANGLES_TOO_SMALL = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar's head angles span only {degrees:.1f}°: radians were taken for degrees.",
    )
    ATTITUDE_TOO_SMALL = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude stays within {degrees:.1f}° while the gyro turns 57 times as far: its angles are in "
        "radians, and were read as degrees.",
    )
    ATTITUDE_LEAPS = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude leaps by {degrees:.0f}° from one reading to the next: degrees were probably used as "
        "radians. No parameter can undo that; mend it in the driver.",
    )
    GYRO_TOO_FAST = (
        _DOUBTFUL,
        _SHAPE,
        "The gyro's rates are in degrees a second, not radians: they are 57 times the attitude's.",
    )
    GYRO_TOO_SLOW = (
        _DOUBTFUL,
        _SHAPE,
        "The gyro's rates are 57 times too small: radians a second were taken for degrees.",
    )
    DVL_TOO_FAST = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL reports {speed:.3g} m/s: its velocities are in {unit}, not m/s.",
    )
    DVL_TOO_SLOW = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's speed is {factor:g} times too low for the sonar: m/s were read as {unit}.",
    )
    DVL_SCALE = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar contradicts the DVL: it sees the vehicle go about {factor:.2g} times as fast. Check the "
        "DVL's units, the sonar's range, and the speed of sound in both.",
    )
    DVL_IN_OTHER_UNIT = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar contradicts the DVL: it sees the vehicle go about {factor:.2g} times as fast. The DVL's "
        "velocities may be in {unit}.",
    )

    # The sonar's axes
    SONAR_MIRRORED = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar is mirrored: its head angles run the other way than stated, or it is mounted upside down.",
    )
    SONAR_REVERSED = (_DOUBTFUL, _SHAPE, "The sonar is reversed: its zero points the opposite way.")
    SONAR_TURNED = (_DOUBTFUL, _SHAPE, "The sonar is turned by {degrees}° from its stated mount.")
    SONAR_RATHER_THAN_DVL_TURNED = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar is turned by about {degrees}° from its stated mount. A turned DVL would look the same, "
        "but fits the direction of travel less well.",
    )

    # The DVL's axes
    DVL_REVERSED = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's sign is reversed: it reports the bottom's motion, or faces backward.",
    )
    DVL_X_REVERSED = (_DOUBTFUL, _SHAPE, "The DVL's x axis has the wrong sign.")
    DVL_Y_REVERSED = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's y axis is mirrored, as when forward-right-down is read as forward-left-up.",
    )
    DVL_Z_REVERSED = (
        _DOUBTFUL,
        _DEPTH,
        "The DVL's z axis has the wrong sign: it rises while the depth grows.",
    )
    DVL_SWAPPED = (_DOUBTFUL, _SHAPE, "The DVL's x and y axes are swapped.")
    DVL_SWAPPED_AND_Z_REVERSED = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's x and y axes are swapped, and its z axis is reversed.",
    )
    DVL_SWAPPED_AND_REVERSED = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's x and y axes are swapped, and both have the wrong sign.",
    )
    DVL_TURNED = (_DOUBTFUL, _SHAPE, "The DVL's axes are turned by {degrees}° from its stated mount.")
    DVL_RATHER_THAN_SONAR_TURNED = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL's axes are turned by about {degrees}° from its stated mount. A turned sonar would look the "
        "same, but fits the direction of travel less well.",
    )

    # The axes of the attitude sensor and of odometry
    IMU_UPSIDE_DOWN = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude sensor's z axis points the other way than stated: the vehicle seems upside down.",
    )
    WORLD_UPSIDE_DOWN = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude is {true}, but is read as {stated}, which turns the vehicle upside down.",
    )
    HEADING_MIRRORED = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude is {true}, but is read as {stated}, which mirrors the heading.",
    )
    GYRO_REVERSED = (
        _DOUBTFUL,
        _SHAPE,
        "The gyro turns the other way than the attitude: one of them is north-east-down (NED).",
    )
    HEADING_TURNED = (
        _DOUBTFUL,
        _NORTH,
        "The track is turned by about {degrees}° from that of GPS: the attitude sensor's yaw is off, by its "
        "mount or by counting from another direction than east.",
    )
    ODOMETRY_AXES = (
        _DOUBTFUL,
        _SHAPE,
        "The odometry has {true}, but is read with {stated}, which mirrors the track.",
    )
    ODOMETRY_AXES_OR_SONAR = (
        _DOUBTFUL,
        _SHAPE,
        "The odometry has {true}, but is read with {stated}, which mirrors the track. A mirrored sonar "
        "would look the same, so compare the mended map with the site.",
    )

    # What became of a correction
    CANNOT_BE_MENDED = (_DOUBTFUL, _SHAPE, "{mistake} That cannot be mended, since {cause}.")
    TRACK_MOVES_ONCE_MENDED = (
        _BAD,
        _SHAPE,
        "Once mended, the walls fit, and the track moves by {metres:.0f} m on average.",
    )
