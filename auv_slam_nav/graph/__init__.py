"""The default estimator: a robust, self-calibrating smoother over the poses of scans."""
