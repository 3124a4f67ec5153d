"""What is judged on entry: values that cannot be true, sensors that fall silent, and damaged files."""

from auv_slam_common.findings.finding import Aspect, FindingKind, Severity

_NOTE, _MENDED, _DOUBTFUL = Severity.NOTE, Severity.MENDED, Severity.DOUBTFUL
_SHAPE, _NORTH, _DEPTH, _EARTH = Aspect.SHAPE, Aspect.NORTH, Aspect.DEPTH, Aspect.EARTH


class Entry(FindingKind):
    """Of the readings."""

    # Time
    STAMPS_INVALID = (
        _NOTE,
        _SHAPE,
        "The {sensor} gave a zero, negative or non-finite time stamp; such readings are skipped.",
        "{sensor} stamps invalid",
    )
    STAMPS_REPEATED = (
        _NOTE,
        _SHAPE,
        "The {sensor} gave the same time stamp twice; such readings are skipped.",
        "{sensor} stamps repeated",
    )
    STAMPS_WILD = (
        _NOTE,
        _SHAPE,
        "The {sensor} gave a time stamp far from the others; such readings are skipped.",
        "{sensor} stamps wild",
    )
    READINGS_LATE = (
        _NOTE,
        _SHAPE,
        "Readings of the {sensor} came too late to be used.",
        "{sensor} readings late",
    )
    CLOCK_JUMPS = (_NOTE, _SHAPE, "The clock jumped {way} by {seconds:.0f} s.")
    ALL_CLOCKS_STEPPED = (
        _MENDED,
        _SHAPE,
        "All clocks stepped {way} by {seconds:.1f} s; the step was taken out.",
        "clock steps",
    )
    CLOCK_STEPPED = (
        _MENDED,
        _SHAPE,
        "The clock of the {sensors} stepped {way} by {seconds:.1f} s; the step was taken out.",
        "clock steps",
    )
    DATA_GAP = (
        _NOTE,
        _SHAPE,
        "No sensor gave data for {seconds:.0f} s; the motion meanwhile is a guess.",
        "data gaps",
    )
    DATA_BROKE_OFF = (
        _DOUBTFUL,
        _SHAPE,
        "The clock went back while the data broke off; the motion meanwhile is unknown.",
        "data gaps",
    )
    RECORDING_REPEATS = (
        _NOTE,
        _SHAPE,
        "The recording starts again, and what follows is not used.",
        "rewinds",
    )
    FALSE_START = (_NOTE, _SHAPE, "The clock jumped at the start; what came before is not used.", "rewinds")
    TRACKING_RESTARTED = (
        _DOUBTFUL,
        _SHAPE,
        "The clock jumped, and tracking began again as a new dive.",
        "restarts",
    )

    # Silence
    SILENT = (_DOUBTFUL, _SHAPE, "No readings are coming from the {sensor}.", "{sensor} silent")
    WAS_SILENT = (_NOTE, _SHAPE, "The {sensor} was silent for {seconds:.0f} s.", "{sensor} silences")
    STEPS_WITHOUT_ATTITUDE = (_NOTE, _SHAPE, "The attitude sensor fell silent; the heading is a guess.")
    NO_DVL = (_NOTE, _SHAPE, "There is no DVL: only the sonar saw motion.", "no velocity")
    NO_VELOCITY = (_NOTE, _SHAPE, "The DVL never gave a usable velocity: only the sonar saw motion.")

    # Any sensor
    VALUES_INVALID = (
        _NOTE,
        _SHAPE,
        "The {sensor} gave a non-finite or impossible {quantity}; such values are skipped.",
        "{sensor} values invalid",
    )
    MESSAGES_MALFORMED = (_NOTE, _SHAPE, "A message on {topic} was skipped: {cause}.")

    # The DVL
    DVL_VELOCITIES_ZERO = (
        _MENDED,
        _SHAPE,
        "The DVL's velocity dropped to exactly zero; that was taken for a loss of lock.",
    )
    DVL_VELOCITIES_REPEATED = (
        _MENDED,
        _SHAPE,
        "The DVL kept repeating its last velocity; that was taken for a loss of lock.",
    )
    DVL_COVARIANCES_WITHOUT_LOCK = (
        _MENDED,
        _SHAPE,
        "The DVL's covariance became impossible; that was taken for a loss of lock.",
    )
    DVL_COVARIANCES_REPLACED = (
        _NOTE,
        _SHAPE,
        "The DVL states an impossible covariance; its scatter is used instead.",
    )

    # The attitude sensor
    GYRO_READINGS_ZERO = (
        _NOTE,
        _SHAPE,
        "The gyro reads exactly zero while the vehicle tilts, and is taken to be absent.",
    )
    GYRO_READINGS_REPEATED = (_MENDED, _SHAPE, "The gyro kept repeating itself, and was not used.")
    IMU_READINGS_REPEATED = (
        _DOUBTFUL,
        _SHAPE,
        "The attitude sensor kept repeating its last reading; the heading is a guess.",
    )
    NO_NORTH = (
        _MENDED,
        _NORTH,
        "The IMU's heading is {state}, so the gyro and the sonar keep it, and north is the start's, not the "
        "Earth's.",
    )
    HEADINGS_MISSING = (
        _MENDED,
        _NORTH,
        "The IMU's heading is {state} for part of the dive, in which the gyro and the sonar keep it.",
    )
    HEADING_RESETS = (
        _MENDED,
        _NORTH,
        "The IMU's heading was reset in mid-dive; dead reckoning took the jump out.",
    )
    COMPASS_REJECTIONS = (_NOTE, _NORTH, "The compass disagreed with the gyro, and was set aside meanwhile.")

    # Depth
    NO_DEPTH = (
        _DOUBTFUL,
        _DEPTH,
        "No sensor has given a depth, so z counts from the start and may be metres off.",
    )
    DEPTH_LOST = (_DOUBTFUL, _DEPTH, "The depth sensor fell silent, so the depth may be wrong.")
    DEPTHS_OF_AIR = (
        _DOUBTFUL,
        _DEPTH,
        "The pressure stays that of air, as from a barometer in the hull, so it is not taken for depth. "
        "Choose the topic of the sensor that is in the water.",
    )
    DEPTHS_FROZEN = (
        _DOUBTFUL,
        _DEPTH,
        "The depth stuck at {depth:.2f} m, as from a sensor that is frozen, blocked or inside the hull, and "
        "was not used meanwhile.",
    )
    DEPTHS_ERRATIC = (
        _DOUBTFUL,
        _DEPTH,
        "The depth keeps changing faster than a vehicle can. Is `pressure.unit` right?",
    )
    DVL_DEPTHS_ABOVE_THE_WATER = (
        _DOUBTFUL,
        _DEPTH,
        "The DVL's depth is above the water, and is not used. Check its unit, sign and zero.",
    )
    WATER_DENSITY = (_NOTE, _DEPTH, "Depths are for sea water. In fresh water, set `pressure.density: 1000`.")
    PRESSURE_BELOW_SURFACE = (
        _DOUBTFUL,
        _DEPTH,
        "The pressure fell to {pascals:.0f} Pa, which would be above the water. On a high lake, set "
        "`pressure.surface` to the reading in air; for gauge pressure, `pressure.surface: 0`.",
        "pressure scale",
    )
    PRESSURE_IMPOSSIBLE = (
        _DOUBTFUL,
        _DEPTH,
        "A pressure of {reading:.4g} gives no possible depth, so it is not used. Set `pressure.unit` and "
        "`pressure.surface`.",
        "pressure scale",
    )
    PRESSURE_SCALE_GUESSED = (
        _DOUBTFUL,
        _DEPTH,
        "The pressure gives an impossible depth, so it was taken for {zero} pressure in {unit}, which is a "
        "guess.",
        "pressure scale",
    )

    # Another source's odometry
    ODOMETRY_RESTARTS = (_NOTE, _SHAPE, "The odometry restarted or jumped; the gap was bridged.")
    ODOMETRY_VARIANCES_REPLACED = (
        _NOTE,
        _SHAPE,
        "The odometry states a zero, negative or boundless variance; the vehicle file's is used instead.",
    )
    ODOMETRY_DEPTHS_REPLACED = (_MENDED, _DEPTH, "The odometry's z is not the depth; the pressure's is used.")
    ODOMETRY_NORTH = (
        _NOTE,
        _NORTH,
        "The odometry's heading is {degrees:.0f}° from the IMU's; north is the odometry's.",
    )
    ODOMETRY_MIRRORED = (
        _DOUBTFUL,
        _SHAPE,
        "The odometry turns the opposite way to the gyro, as when its y and z axes point the other way than "
        "stated.",
    )
    ODOMETRY_IN_ANOTHER_FRAME = (
        _NOTE,
        _SHAPE,
        "nav/odom is in the frame {frame}: set ros.odom_frame to that.",
    )

    # The sonar
    HEAD_ANGLES_NOT_IN_RADIANS = (
        _DOUBTFUL,
        _SHAPE,
        "The head angles run from {least:.0f} to {most:.0f}, so they are not radians. They seem to be "
        "{unit}.",
    )
    HEAD_ANGLES_IN_UNKNOWN_UNIT = (
        _DOUBTFUL,
        _SHAPE,
        "The head angles run from {least:.0f} to {most:.0f}, so they are not radians. Set "
        "`sonar.angle_scale: -0.015708` and `sonar.angle_offset: 180` for a Ping360's gradians, or "
        "`sonar.angle_scale: 0.0174533` for degrees (negative if they run clockwise).",
        "head angles not in radians",
    )
    SWEEPS_FAR_FROM_LEVEL = (
        _NOTE,
        _SHAPE,
        "Many of a sweep's beams pointed up or down, not at walls. Is sonar.rpy right?",
    )
    BEAMS_OUT_OF_ORDER = (
        _NOTE,
        _SHAPE,
        "Sonar beams came twice or too late, and were dropped.",
        "beams dropped",
    )
    SONAR_CLOCK_WENT_BACK = (
        _NOTE,
        _SHAPE,
        "The sonar's clock stood still or went back, and the {what} ahead of it were dropped.",
        "{what} dropped",
    )
    SONAR_WITHOUT_ODOMETRY = (
        _NOTE,
        _SHAPE,
        "No odometry came for the sonar's {what}, so they were dropped.",
        "{what} dropped",
    )
    SCANS_INVALID = (_NOTE, _SHAPE, "A scan held non-finite or impossible values and was skipped.")
    SCANS_AHEAD = (_NOTE, _SHAPE, "A scan was stamped later than the odometry, and was dropped.")
    SCANS_DROPPED = (_NOTE, _SHAPE, "Scans came faster than they could be used, or without odometry.")


class Files(FindingKind):
    """Of a recording."""

    NO_MOUNT = (
        _NOTE,
        _SHAPE,
        "The bag gives no mount for {sensors}: each is taken to sit at the vehicle's origin, facing "
        "forward. Give the true mounts with --vehicle",
    )
    SUSPECT_TOPIC = (
        _DOUBTFUL,
        _SHAPE,
        "{fault}. It is used all the same, but what it gives cannot be trusted",
        "{fault}",
    )
    SENSOR_LEFT_OUT = (_NOTE, _SHAPE, "Going on without {sensor}, since {cause}", "without {sensor}")
    DEPTH_LEFT_OUT = (_DOUBTFUL, _DEPTH, "Going on without a depth sensor, since {cause}", "no depth")
    NO_WATER_PRESSURE = (
        _DOUBTFUL,
        _DEPTH,
        "{file} has no pressure of the water, so the depth is unknown",
        "no depth",
    )
    ODOMETRY_USED = (_NOTE, _SHAPE, "The odometry on {topic} takes the place of dead reckoning")
    MESSAGES_SKIPPED = (_NOTE, _SHAPE, "{topic}: {count} of the messages {trouble}", "{topic} {trouble}")
    RECORDS_DAMAGED = (_NOTE, _SHAPE, "{file}: {count} damaged records were skipped", "{file}")
    CLOCKS_NOT_ALIGNED = (
        _DOUBTFUL,
        _SHAPE,
        "The clocks of the two logs cannot be aligned: {cause}. If they are of one dive, give --set "
        "sonar.time_offset=S, where S is the number of seconds by which the sonar's log began after the "
        "telemetry's",
        "clocks",
    )
    GPS_LOG_UNREADABLE = (_NOTE, _EARTH, "{cause}. Going on without GPS")
    BINS_NOT_AS_STATED = (
        _NOTE,
        _SHAPE,
        "{setup} gives {stated} bins of {size:g} m, but {file} has {found}. If the bin length is wrong, so "
        "is every range",
    )
    RANGE_UNKNOWN = (
        _NOTE,
        _SHAPE,
        "{file} states no range and no times. Each bin is taken as {centimetres:g} cm",
    )
