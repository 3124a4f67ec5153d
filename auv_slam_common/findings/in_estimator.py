"""What is judged in the estimator: measurements that disagree, and the uncertainty that is left."""

from auv_slam_common.findings.finding import Aspect, FindingKind, Severity

_NOTE, _MENDED, _DOUBTFUL, _BAD = Severity.NOTE, Severity.MENDED, Severity.DOUBTFUL, Severity.BAD
_SHAPE, _NORTH, _EARTH = Aspect.SHAPE, Aspect.NORTH, Aspect.EARTH


class Estimation(FindingKind):
    """Only the estimator sees all sensors together, so only it can tell these."""

    # Stated uncertainty
    POSITION_UNCERTAIN = (
        _DOUBTFUL,
        _SHAPE,
        "The position is uncertain by {metres:.0f} m, because too little has measured the way.",
    )
    NORTH_UNCERTAIN = (_DOUBTFUL, _NORTH, "North is uncertain by {degrees:.0f}°.")
    LIVE_FRAME_TURNED = (
        _DOUBTFUL,
        _NORTH,
        "The live frame keeps the north that the dive began with, which has proved {degrees:.0f}° off. "
        "A saved map has the right one.",
    )
    SITE_REPEATS = (
        _DOUBTFUL,
        _SHAPE,
        "The site repeats itself, and without a good velocity one copy may have been taken for another.",
    )
    POSES_NOT_FINITE = (_DOUBTFUL, _SHAPE, "The estimate was not a number, and was not published.")

    # Residuals
    SCANS_MISFIT = (
        _DOUBTFUL,
        _SHAPE,
        "In {misfits} of {scans} scans the sonar saw walls that did not fit the map.",
    )
    POOR_FIT = (_DOUBTFUL, _SHAPE, "Only {percent:.0f} % of what the sonar saw fits the map.")
    MAP_CONTRADICTED = (
        _DOUBTFUL,
        _SHAPE,
        "The dive came back to a place that it had mapped, and the two do not agree.",
    )
    DIRECTIONS_DISAGREE = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL and the sonar disagree by {degrees:.0f}° on the direction of travel.",
    )
    DISTANCES_DISAGREE = (
        _DOUBTFUL,
        _SHAPE,
        "The DVL and the sonar disagree by {percent:.0f} % on the distance travelled.",
    )

    # Measurements that were refused
    VELOCITY_REFUSED = (
        _DOUBTFUL,
        _SHAPE,
        "In {refused} of {scans} scans the sonar contradicted the measured velocity.",
    )
    COMPASS_DRIFTS = (
        _MENDED,
        _NORTH,
        "The heading drifts by {degrees:.1f}° a minute against the gyro and the sonar: north is the start's.",
    )
    COMPASS_DISTURBED = (
        _MENDED,
        _NORTH,
        "For {share:.0%} of the dive the compass disagreed with the gyro and the sonar, as near steel. "
        "North is taken from the rest.",
    )
    COMPASS_AGAINST_GPS = (
        _MENDED,
        _NORTH,
        "GPS shows that the compass is {degrees:.0f}° off, so north is taken from GPS.",
    )
    GPS_REFUSED = (
        _DOUBTFUL,
        _EARTH,
        "{refused} of {fixes} GPS fixes disagreed with the track, and were not used.",
    )

    # Silence
    NOTHING_TO_MATCH = (
        _NOTE,
        _SHAPE,
        "For {seconds:.0f} s the sonar saw nothing to match, as in open water: there the estimate is dead "
        "reckoning.",
    )
    NO_GPS_FIX = (_NOTE, _EARTH, "GPS was asked for, but there was no usable fix.")

    # The place in a saved map
    LOST = (
        _BAD,
        _SHAPE,
        "The vehicle is lost: it has not found itself in the map. The map is unchanged, and the track is "
        "not in its frame.",
    )
    PLACE_UNCONFIRMED = (
        _DOUBTFUL,
        _SHAPE,
        "The sonar has not confirmed the given place in the map. The track rests on that pose alone, and "
        "its scans are not added to the map.",
    )
    STARTS_REFUTED = (_NOTE, _SHAPE, "The sonar did not fit the map at the given start, so it was sought.")

    # The published methods
    NO_WALLS_MATCHED = (
        _NOTE,
        _SHAPE,
        "{estimator} found no walls to match in {unaided} of {scans} sweeps, and followed dead reckoning "
        "there.",
    )
    NO_BEAMS_FOR_LINES = (
        _NOTE,
        _SHAPE,
        "The lines estimator needs the sonar's raw beams and got none, so it used dead reckoning. For "
        "ready-made scans, choose the graph estimator.",
    )
    NO_LINES = (
        _NOTE,
        _SHAPE,
        "The lines estimator recognised no straight wall in {share:.0%} of the sweeps, and used dead "
        "reckoning there. For rough or curved walls, choose the graph estimator.",
    )
    NO_POINT_FEATURES = (
        _NOTE,
        _SHAPE,
        "fastslam recognised no point features (pilings, buoys) in {unaided} of {scans} sweeps, and "
        "followed dead reckoning there. Among walls, use the graph estimator.",
    )
    LANDMARKS_FULL = (
        _NOTE,
        _SHAPE,
        "fastslam's map reached its limit of {limit} landmarks and took no more.",
    )
