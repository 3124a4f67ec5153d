"""Recordings of a device's raw bytes: our own, which keep the times, and anybody else's.

Ours is one line of JSON, then chunks: Unix time (float64), size (uint16), bytes; all little-endian.
An empty chunk marks that the port was closed.
"""

import io
import json
import os
import re
import struct
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.text import unicode_encoding

_FORMAT = "auv-slam raw"
_VERSION = 1
_MAGIC = json.dumps({"format": _FORMAT}).encode()[:-1]
_CHUNK_HEADER = struct.Struct("<dH")
_BLOCK = 65536
_HEX_LINE = re.compile(rb"[0-9A-Fa-f \t]+")

Chunk = tuple[float, bytes]


class Recorder:
    """Appends to a new file in `folder`, unbuffered, so that a crash loses nothing."""

    def __init__(self, folder: Path, device: str, settings: Mapping[str, object]) -> None:
        started = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self.path = folder / f"{device}_{started}_{os.getpid()}.raw"
        header = {"format": _FORMAT, "version": _VERSION, "device": device, "settings": settings}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("xb", buffering=0)
            self._file.write(json.dumps(header).encode() + b"\n")
        except OSError as error:
            raise OutputError(f"cannot record in {folder}: {error.strerror or error}") from error

    def write(self, unix_time: float, data: bytes) -> None:
        self._file.write(_CHUNK_HEADER.pack(unix_time, len(data)) + data)

    def close(self) -> None:
        self._file.close()


@dataclass(frozen=True)
class Capture:
    chunks: Iterator[Chunk]
    device: str | None = None  # None for a foreign capture, which has no times either
    settings: Mapping[str, object] = field(default_factory=dict)


def read_capture(file: BinaryIO, name: str) -> Capture:
    """Ours, a hex dump with `#` notes, or the plain bytes."""
    first = file.readline(_BLOCK)
    if first.startswith(_MAGIC):
        return _own_capture(first, file, name)
    start = first + file.read(_BLOCK)
    if encoding := _text_encoding(start):  # PowerShell saves what a program prints as UTF-16.
        text = io.BytesIO((start + file.read()).decode(encoding, errors="replace").encode())
        return read_capture(text, name)
    if _is_hex_dump(start):
        return Capture(_hex_chunks(start, file, name))
    return Capture(_plain_chunks(start, file))


def _text_encoding(start: bytes) -> str | None:
    """Only for what reads as text: a device's bytes may begin like a byte-order mark by chance."""
    encoding = unicode_encoding(start)
    if encoding is None or encoding == "utf-8-sig":
        return None
    letters = start[:400].decode(encoding, errors="replace")
    return encoding if sum(" " <= letter <= "~" for letter in letters) > 0.7 * len(letters) else None


def _own_capture(line: bytes, file: BinaryIO, name: str) -> Capture:
    try:
        header = json.loads(line)
        if header["version"] != _VERSION:
            raise InputError(f"{name} has format version {header['version']}; this release reads {_VERSION}")
        return Capture(_timed_chunks(file), str(header["device"]), dict(header["settings"]))
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{name} is a raw recording whose first line is damaged") from error


def _timed_chunks(file: BinaryIO) -> Iterator[Chunk]:
    while len(header := file.read(_CHUNK_HEADER.size)) == _CHUNK_HEADER.size:
        unix_time, size = _CHUNK_HEADER.unpack(header)
        yield unix_time, file.read(size)


def _plain_chunks(block: bytes, file: BinaryIO) -> Iterator[Chunk]:
    while block:
        yield 0.0, block
        block = file.read(_BLOCK)


def _without_notes(text: bytes) -> list[bytes]:
    lines = (line.partition(b"#")[0].strip() for line in text.removeprefix(b"\xef\xbb\xbf").splitlines())
    return [line for line in lines if line]


def _is_hex_dump(start: bytes) -> bool:
    lines = _without_notes(start)
    return bool(lines) and all(map(_HEX_LINE.fullmatch, lines))


def _hex_chunks(text: bytes, file: BinaryIO, name: str) -> Iterator[Chunk]:
    odd_digit = b""  # A block may end in the middle of a byte.
    while text:
        digits = odd_digit + b"".join(b"".join(_without_notes(text + file.readline(_BLOCK))).split())
        even = len(digits) // 2 * 2
        try:
            data, odd_digit = bytes.fromhex(digits[:even].decode()), digits[even:]
        except ValueError as error:
            raise InputError(f"{name} begins as a hex dump, but goes on as something else") from error
        if data:
            yield 0.0, data
        text = file.read(_BLOCK)
