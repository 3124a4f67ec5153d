"""The one table of everything that has moved or been renamed since it was released."""

# Old module: new module. The modules inside a package follow it, unless they have a row of their own.
MODULES = {
    "auv_slam_common.conditioning": "auv_slam_common.validation.conditioning",
    "auv_slam_common.decoding": "auv_slam_common.messages.decoding",
    "auv_slam_common.geodesy": "auv_slam_common.geometry.geodesy",
    "auv_slam_common.groups": "auv_slam_common.config",
    "auv_slam_common.groups.vehicle": "auv_slam_common.config.sensors",
    "auv_slam_common.health": "auv_slam_common.diagnostics.health",
    "auv_slam_common.history": "auv_slam_common.odometry.history",
    "auv_slam_common.intake": "auv_slam_common.validation.intake",
    "auv_slam_common.launching": "auv_slam_common.config.launching",
    "auv_slam_common.mounts": "auv_slam_common.messages.mounts",
    "auv_slam_common.parameters": "auv_slam_common.config.parameters",
    "auv_slam_common.se2": "auv_slam_common.geometry.se2",
    "auv_slam_common.so3": "auv_slam_common.geometry.so3",
    "auv_slam_common.tally": "auv_slam_common.diagnostics.tally",
    "auv_slam_common.topics": "auv_slam_common.messages.topics",
    "auv_slam_common.track": "auv_slam_common.odometry.track",
    "auv_slam_common.vehicle_file": "auv_slam_common.config.vehicle_file",
    "auv_slam_nav.attitude_fusion": "auv_slam_tools.retired.coupled_ekf.attitude_fusion",
    "auv_slam_nav.baselines.coupled_ekf": "auv_slam_tools.retired.coupled_ekf",
    "auv_slam_nav.compass_gate": "auv_slam_tools.retired.coupled_ekf.compass_gate",
    "auv_slam_nav.compass_jumps": "auv_slam_nav.dead_reckoning.compass_jumps",
    "auv_slam_nav.correction": "auv_slam_nav.slam.correction",
    "auv_slam_nav.dead_reckoning.motion": "auv_slam_nav.dead_reckoning.velocity_fusion",
    "auv_slam_nav.ekf": "auv_slam_tools.retired.coupled_ekf.ekf",
    "auv_slam_nav.estimators": "auv_slam_nav.slam.registry",
    "auv_slam_nav.estimators.asekf": "auv_slam_nav.baselines.scan_matching.asekf",
    "auv_slam_nav.estimators.base": "auv_slam_nav.slam.estimator",
    "auv_slam_nav.estimators.dead_reckoning": "auv_slam_nav.baselines.dead_reckoning",
    "auv_slam_nav.estimators.fastslam": "auv_slam_nav.baselines.fastslam",
    "auv_slam_nav.estimators.fastslam.sightings": "auv_slam_nav.baselines.fastslam.observations",
    "auv_slam_nav.estimators.graph": "auv_slam_nav.graph",
    "auv_slam_nav.estimators.lines": "auv_slam_nav.baselines.lines",
    "auv_slam_nav.estimators.motion_chain": "auv_slam_nav.baselines.scan_matching.motion_chain",
    "auv_slam_nav.estimators.msispic": "auv_slam_nav.baselines.scan_matching.msispic",
    "auv_slam_nav.estimators.pose_stack": "auv_slam_nav.baselines.scan_matching.pose_stack",
    "auv_slam_nav.estimators.scan_filter": "auv_slam_nav.baselines.scan_matching.scan_filter",
    "auv_slam_nav.estimators.scan_history": "auv_slam_nav.baselines.scan_matching.scan_history",
    "auv_slam_nav.estimators.trajectory": "auv_slam_nav.baselines.scan_matching.trajectory",
    "auv_slam_nav.extrapolation": "auv_slam_nav.dead_reckoning.extrapolation",
    "auv_slam_nav.map_folder": "auv_slam_nav.slam.map_folder",
    "auv_slam_nav.motion_fusion": "auv_slam_tools.retired.coupled_ekf.motion_fusion",
    "auv_slam_nav.navigator": "auv_slam_nav.dead_reckoning.navigator",
    "auv_slam_nav.sensor_models": "auv_slam_tools.retired.coupled_ekf.sensor_models",
    "auv_slam_nav.slam.evidence": "auv_slam_nav.slam.scan_evidence",
    "auv_slam_nav.start": "auv_slam_nav.slam.start",
    "auv_slam_nav.steps": "auv_slam_nav.slam.steps",
    "auv_slam_nav.trajectory": "auv_slam_nav.slam.trajectory",
    "auv_slam_sonar.segmentation.humps": "auv_slam_sonar.segmentation.peaks",
    "auv_slam_tools.checks.finding": "auv_slam_tools.retired.check_finding",
    "auv_slam_tools.checks.witnesses": "auv_slam_tools.checks.cross_checks",
    "auv_slam_tools.outputs": "auv_slam_tools.output.folder",
    "auv_slam_tools.pace": "auv_slam_tools.live.pace",
    "auv_slam_tools.progress": "auv_slam_tools.commands.progress",
    "auv_slam_tools.scoring": "auv_slam_tools.output.scoring",
    "auv_slam_tools.sonar_picture": "auv_slam_tools.output.sonar_picture",
    "auv_slam_tools.staging": "auv_slam_tools.output.staging",
    "auv_slam_tools.summary": "auv_slam_tools.output.summary",
}

# Modules that became packages: the module that now holds their contents.
CONTENTS = {
    "auv_slam_common.messages": "auv_slam_common.messages.encoding",
    "auv_slam_nav.slam": "auv_slam_nav.slam.system",
}

# Present module: {old name: new name}. A new name in another module is written "module:name", and a
# member of a class "Class.member".
NAMES = {
    "auv_slam_common.config": {"Slam": "SlamOptions", "Trajectory": "TrajectoryOptions"},
    "auv_slam_common.config.navigation": {"Slam": "SlamOptions"},
    "auv_slam_common.config.scan_matching": {"Trajectory": "TrajectoryOptions"},
    "auv_slam_nav.baselines.fastslam.inertial": {"Leg": "PreintegratedMotion", "integrate": "preintegrate"},
    "auv_slam_nav.baselines.fastslam.observations": {
        "Sightings": "Observations",
        "expect": "observation_model",
        "locate": "inverse_observation_model",
        "squared_distance": "squared_mahalanobis",
    },
    "auv_slam_nav.baselines.lines.estimator": {"sighting_of": "observation_of"},
    "auv_slam_nav.baselines.lines.line_map": {
        "Sighting": "LineObservation",
        "mismatch": "line_residuals",
        "moved": "motion_model",
    },
    "auv_slam_tools.retired.coupled_ekf.ekf": {"Ekf.doubt": "Ekf.inflate"},
    "auv_slam_nav.pipeline": {
        "POSE_SPACING": "auv_slam_nav.slam.dive_log:POSE_SPACING",
        "LONGEST_FILLED_GAP": "auv_slam_nav.slam.dive_log:LONGEST_FILLED_GAP",
    },
    "auv_slam_nav.slam.estimator": {"Fix": "PoseEstimate"},
    "auv_slam_nav.slam.verdict": {
        name: f"auv_slam_tools.retired.verdict_limits:{name}"
        for name in ("LONG_BLIND", "MOSTLY_BLIND", "LONG_COAST")
    },
    "auv_slam_tools.checks.plausibility": {
        "tells_of_the_site": "auv_slam_tools.retired.wording:tells_of_the_site"
    },
    "auv_slam_sonar.matching.association": {"Partners": "Correspondences"},
    "auv_slam_sonar.matching.covariance": {"blind_covariance": "degeneracy_covariance"},
    "auv_slam_sonar.segmentation.peaks": {"Humps": "Peaks", "find_humps": "detect_peaks"},
}
