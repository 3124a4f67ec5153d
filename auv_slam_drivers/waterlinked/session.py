"""Switching the A50's acoustics on and off, and listening in between."""

from auv_slam_common.config.devices import Waterlinked
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session
from auv_slam_drivers.waterlinked import codec

_ANSWER_TIMEOUT = 1.5  # s
_SILENCE = 4.0  # s; without lock it reports about once a second
_REFUSALS = ("wrn", "wr?", "wr!")
_SOUND_SPEED, _MOUNTING_OFFSET, _ACOUSTICS = 0, 1, 2  # places in its list of settings


class WaterlinkedSession(Session[Waterlinked]):
    NAME = "waterlinked"

    def _configure(self) -> None:
        self.port.write(b"\n")  # Ends whatever half of a command it has heard.
        self._pause(0.05)
        product = self._ask("wrw", "wcw")
        if product.kind == "wrw":
            self.state.identity = product.payload.decode()
        current = self._current_settings()
        if not current:
            self.state.notice = "the DVL's firmware has no settings, so its sound speed is not set"
            return
        if (offset := current[_MOUNTING_OFFSET]).strip("0."):
            self.state.notice = f"the DVL turns its own axes by {offset} deg: dvl.rpy must allow for that"
        self._change(current, {_ACOUSTICS: "y"})

    def _stream(self) -> None:
        self._listen(_SILENCE)

    def _idle(self) -> None:
        if current := self._current_settings():
            self._change(current, {_ACOUSTICS: "n"})

    def _current_settings(self) -> list[str]:
        """Their number differs between firmwares. The earliest have none."""
        fields = self._ask("wrc", "wcc").payload.decode().split(",")
        return fields if len(fields) > _ACOUSTICS else []

    def _change(self, current: list[str], changes: dict[int, str]) -> None:
        if self._ask("wra", "wcs", *(changes.get(place, "") for place in range(len(current)))).kind != "wra":
            raise DeviceFault("the DVL does not accept its settings")

    def _ask(self, answer: str, *fields: str) -> Message:
        """The answer, or a refusal."""
        self.port.write(codec.encode(*fields))
        message = self._wait(lambda message: message.kind in (answer, *_REFUSALS), _ANSWER_TIMEOUT)
        if message is None:
            raise self._silence(f"answer to {fields[0]}", _ANSWER_TIMEOUT)
        return message
