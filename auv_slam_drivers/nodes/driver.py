"""The node around a session. The vehicle file says which device it drives."""

from concurrent.futures import ThreadPoolExecutor

from auv_slam_common.diagnostics.health import Health
from auv_slam_common.errors import ConfigError
from auv_slam_common.messages import topics
from auv_slam_common.ros.node import BaseNode
from auv_slam_drivers.decoder import Reading
from auv_slam_drivers.devices import DRIVERS, READINGS, drivers_for, new_session
from auv_slam_drivers.monitor import Monitor


class DriverNode(BaseNode):
    def __init__(self, sensor: str) -> None:
        super().__init__(f"{sensor}_driver")
        device = getattr(self.config, sensor).driver
        if device not in drivers_for(sensor):
            raise ConfigError(
                f"set {sensor}.driver to {' or '.join(drivers_for(sensor))} in the vehicle file"
            )
        self._session = new_session(device, self.config, self._deliver)
        self._monitor = Monitor(self._session, topics.OF_RECORD[READINGS[sensor]].name)
        for kind in DRIVERS[device].readings:
            self.advertise_records(kind)
        self.announce_vehicle()
        self._worker = ThreadPoolExecutor(1)
        self._running = self._worker.submit(self._session.run)

    def diagnose(self, health: Health) -> None:
        if self._running.done():
            self._running.result()  # If the session has crashed, so must the node, to be respawned.
        self._monitor.report(health)

    def close(self) -> None:
        self._session.stop()
        self._worker.shutdown()

    def _deliver(self, reading: Reading) -> None:
        self.publish(reading)
        self._monitor.note(reading)
