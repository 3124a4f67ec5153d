"""A driver's diagnostics."""

import math
from typing import Any

from auv_slam_common.diagnostics.health import WARNING_LIFE, Health, Stream
from auv_slam_common.messages import topics
from auv_slam_common.records import DepthSample, DvlReport, GpsFix
from auv_slam_drivers.decoder import Reading
from auv_slam_drivers.session import Session


class Monitor:
    def __init__(self, session: Session[Any], topic: str) -> None:
        self._session = session
        self._stream = Stream(topic, session.port.now())
        now = session.port.now()
        self._extras: dict[type, Stream] = {
            DepthSample: Stream(topics.PRESSURE.name, now, required=False),
            GpsFix: Stream(
                topics.GPS.name, now, patience=math.inf, required=False
            ),  # It is silent under water.
        }
        self._bottom_lock: bool | None = None
        self._rejected = 0
        self._rejected_at: float | None = None

    def note(self, reading: Reading) -> None:
        self._extras.get(type(reading), self._stream).note(self._session.port.now())
        if isinstance(reading, DvlReport):
            self._bottom_lock = reading.bottom_velocity is not None

    def report(self, health: Health) -> None:
        session, state, now = self._session, self._session.state, self._session.port.now()
        health.summary = "streaming" if state.streaming else "setting the device up"
        for stream in self._stream, *self._extras.values():
            stream.report(health, now)
        if state.fault:
            health.errors.append(state.fault)
        health.values |= {
            "device": f"{session.NAME} {state.identity}".strip(),
            "port": session.port.address,
            "rejected frames": session.decoder.rejected,
            "restarts": state.restarts,
        }
        if self._bottom_lock is not None:
            health.values["bottom lock"] = self._bottom_lock and not health.errors
        warnings = {
            state.notice: state.notice,
            state.warning: now - state.warning_time < WARNING_LIFE,
            "the DVL has no bottom lock": self._bottom_lock is False,
            f"damaged frames on {session.port.address}: check the wiring and the baud rate": self._noisy(now),
        }
        health.warnings += [warning for warning, holds in warnings.items() if holds]

    def _noisy(self, now: float) -> bool:
        """Opening a port usually cuts one frame, so it takes two since the last report."""
        before, self._rejected = self._rejected, self._session.decoder.rejected
        if self._rejected - before > 1:
            self._rejected_at = now
        return self._rejected_at is not None and now - self._rejected_at < WARNING_LIFE
