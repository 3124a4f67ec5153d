"""Listening to an A50, and leaving it as it was found: the autopilot may be using it too.

Its settings are read. The one that is ever written is its acoustics, where they were off.
"""

import json

from auv_slam_common.config.devices import Waterlinked
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session
from auv_slam_drivers.waterlinked import codec
from auv_slam_drivers.waterlinked.stored import Stored

_ANSWER_TIMEOUT = 1.5  # s
_SILENCE = 4.0  # s; without lock it reports about once a second
_TRIES = 3
_RETRY = 0.1  # s
_JSON_PORT = ":16171"
_FORMATS_WITHOUT_COMMANDS = ("json_v1", "json_v2")
_REFUSALS = ("wrn", "wr?", "wr!")
_ACOUSTICS = 2  # its place in the serial list of settings


class WaterlinkedSession(Session[Waterlinked]):
    NAME = "waterlinked"
    SCHEMES = ("tcp",)

    decoder: codec.WaterlinkedDecoder
    _found_silent = False
    _has_answered = False

    def _configure(self) -> None:
        self._has_answered = False
        if not self._speaks_json:
            self.port.write(b"\n")  # Ends whatever half of a command it has heard.
            self._pause(0.05)
        stored = self._read_settings()
        if stored is None and self._needs_settings:
            stored = self._read_settings()
        if stored and not stored.acoustics:
            self._found_silent = True
            self._switch_acoustics(stored, on=True)
            stored = self._read_settings()
        if self._has_answered and not self._speaks_json:
            product = self._ask("wrw", "wcw")
            self.state.identity = product.payload.decode() if product else ""
        self.state.identity = self.decoder.json_format or self.state.identity
        self.state.notice = self._notice(stored)

    def _stream(self) -> None:
        try:
            self._listen(_SILENCE)
        except DeviceFault as fault:
            if self.state.streaming or not self._has_answered or self._speaks_json:
                raise
            raise DeviceFault(
                f"{fault}, though the DVL answers: on its web page, set the serial output to WL - Serial V2"
            ) from fault

    def _idle(self) -> None:
        if self._found_silent and (stored := self._read_settings()):
            self._switch_acoustics(stored, on=False)

    @property
    def _speaks_json(self) -> bool:
        address = self._settings.port
        return bool(network_endpoint(address) or address.endswith(_JSON_PORT) or self.decoder.json_format)

    @property
    def _needs_settings(self) -> bool:
        return self._settings.axes == "housing" or bool(self._settings.sound_speed)

    def _notice(self, stored: Stored | None) -> str:
        if stored is None and self._needs_settings:
            return (
                "the DVL does not state its settings, so its sound speed and its axes are taken as they come"
            )
        if stored and stored.mounting_offset and self._settings.axes == "reported":
            return (
                f"the DVL turns its own axes by {stored.mounting_offset:g} deg: dvl.rpy must allow for that"
            )
        return ""

    def _read_settings(self) -> Stored | None:
        """The earliest firmware has none."""
        if self._speaks_json:
            self._ask_json("get_config")
        else:
            self._ask("wrc", "wcc")
        return self.decoder.stored

    def _switch_acoustics(self, stored: Stored, on: bool) -> None:
        if self._speaks_json:
            done = self._ask_json("set_config", parameters={"acoustic_enabled": on})
        else:
            fields = ("ny"[on] if place == _ACOUSTICS else "" for place in range(stored.length))
            done = self._ask("wra", "wcs", *fields) is not None
        if not done:
            raise DeviceFault(f"the DVL does not switch its acoustics {'on' if on else 'off'}")

    def _ask(self, answer: str, *fields: str) -> Message | None:
        """A refusal is tried again: the DVL may have been busy, or the command damaged."""
        for _ in range(_TRIES):
            self.port.write(codec.encode(*fields))
            message = self._wait(lambda message: message.kind in (answer, *_REFUSALS), _ANSWER_TIMEOUT)
            if message is None:
                return None
            self._has_answered = True
            if message.kind == answer:
                return message
            self._pause(_RETRY)
        return None

    def _ask_json(self, command: str, **entries: object) -> bool:
        def ends_the_wait(message: Message) -> bool:
            if message.kind == codec.RESPONSE:
                return bool(json.loads(message.payload.decode("latin-1"))["response_to"] == command)
            return self.decoder.json_format in _FORMATS_WITHOUT_COMMANDS

        for _ in range(_TRIES):
            self.port.write(codec.encode_json(command=command, **entries))
            message = self._wait(ends_the_wait, _ANSWER_TIMEOUT)
            if message is None or message.kind != codec.RESPONSE:
                return False
            if json.loads(message.payload.decode("latin-1")).get("success"):
                return True
            self._pause(_RETRY)
        return False
