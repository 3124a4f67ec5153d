import numpy as np
from support.voyage import circle, dvl_reports, imu_samples, merged, navigate, sway

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry.se2 import wrap
from auv_slam_tools.retired.coupled_ekf.attitude_fusion import AttitudeFusion
from auv_slam_tools.retired.coupled_ekf.ekf import Ekf
from auv_slam_tools.retired.coupled_ekf.motion_fusion import MotionFusion


def test_the_navigator_loses_nothing_by_filtering_in_three_parts():
    config, rng, tally = Config(), np.random.default_rng(0), Tally()
    route = circle(z=lambda t: -9 + sway(1, 60)(t), roll=sway(0.1, 9), pitch=sway(0.1, 13))
    samples = imu_samples(route, 90, config, 5, rng, bias=0.005)
    reports = dvl_reports(route, 90, config, rng=rng, current=(0.1, -0.05))
    filter = Ekf(config)
    attitude, motion = AttitudeFusion(filter, config, tally), MotionFusion(filter, config, tally)
    for sample, report in zip(samples, [None, *reports], strict=False):
        filter.predict(0.2)
        attitude.add([sample], 0.2)
        if report:
            motion.add_dvl(report, sample.time)

    last = navigate(merged(samples, reports), config)[0][-1]
    differences = np.r_[last.pose, last.twist] - filter.state[:12]
    differences[3:6] = wrap(differences[3:6])
    assert np.abs(differences / np.sqrt(np.diag(filter.covariance)[:12])).max() < 0.5
    variances = np.r_[np.diag(last.pose_covariance), np.diag(last.twist_covariance)]
    np.testing.assert_allclose(variances[2:], np.diag(filter.covariance)[2:12], rtol=0.15)
