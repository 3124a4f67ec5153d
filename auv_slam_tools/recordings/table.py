"""A text file of numbers in columns, as loggers write it and as spreadsheets save it again."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_common.text import decode, excerpt
from auv_slam_common.validation.conditioning import MAX_BINS
from auv_slam_tools.recordings.lines import Lines
from auv_slam_tools.recordings.numbers import Layout, parse_line, parse_lines

MAX_BARREN_LINES = 100_000  # in a row, without one that can be read
_MAX_BARREN_BYTES = 1 << 26

_SEPARATORS = b'\t;|"\x1a'
_BLANKS = b" " * len(_SEPARATORS)
_DIALECTS = (
    bytes.maketrans(_SEPARATORS + b",", _BLANKS + b"."),  # A comma, if there is one, is a decimal point,
    bytes.maketrans(_SEPARATORS + b",", _BLANKS + b" "),  # or it separates columns.
)
# No-break spaces, the typographic minus, and the byte-order marks of files that were joined.
_TYPOGRAPHY = ((b"\xc2\xa0", b" "), (b"\xa0", b" "), (b"\xe2\x88\x92", b"-"), (b"\xef\xbb\xbf", b""))
_COMMENT = re.compile(rb"[%#].*")
_NUMBER = re.compile(rb"[-+(]?\.?\d|[-+]?(nan|inf(inity)?)$", re.IGNORECASE)  # or the start of one
_THOUSANDS = re.compile(rb'\d\.\d{3}[.,]\d[^;]*;|"-?\d+(,\d{3})+(\.\d+)?",|\d\xc2?\xa0\d{3}')
_SAMPLE = 50  # lines that decide the dialect and the number of columns
_LISTED = 5  # damaged lines named in a warning


@dataclass(frozen=True, eq=False)
class Rows:
    lines: Array  # (n,) their numbers in the file
    reals: Array  # (n, columns)
    intensities: Array  # (n, bins) uint8


class Table:
    """A line has as many reals as `columns` allows, then intensities if some `bins` are expected."""

    def __init__(self, path: Path, columns: range, bins: int = 0) -> None:
        self.path = path
        self._lines = Lines(path)
        self._is_plain = True  # until its lines prove to need translating from their dialect
        self._skipped = 0
        self._first_skipped: list[tuple[int, str]] = []
        self._dialect, self.layout, self._first_line = self._recognise(columns, bins)

    @property
    def progress(self) -> float:
        return self._lines.progress

    def __iter__(self) -> Iterator[Rows]:
        self._skipped, self._first_skipped = 0, []
        barren = _Barren(self.path)
        for number, lines in self._lines:
            rows = self._parse(number, lines)
            barren.count(number, lines, found=len(rows.lines) > 0)
            if len(rows.lines):
                yield rows

    def skip(self, line: int, cause: str) -> None:
        self._skipped += 1
        if len(self._first_skipped) < _LISTED:
            self._first_skipped.append((line, cause))

    def damage(self) -> str:
        """What the last reading had to leave out, if anything."""
        parts = []
        if self._skipped:
            listed = "; ".join(f"line {line} has {cause}" for line, cause in sorted(self._first_skipped))
            more = "; …" if self._skipped > _LISTED else ""
            parts.append(f"skipped {self._skipped} damaged line{'s' * (self._skipped > 1)}: {listed}{more}")
        if self._lines.cut_off:
            parts.append("the compressed file is cut off or damaged, and was read up to there")
        return f"{self.path.name}: {'; '.join(parts)}" if parts else ""

    def _parse(self, number: int, lines: list[bytes]) -> Rows:
        parsed = parse_lines(lines, self.layout) if self._is_plain else None
        if not parsed and (
            parsed := parse_lines([line.translate(self._dialect) for line in lines], self.layout)
        ):
            self._is_plain = False
        if parsed:
            return Rows(np.arange(number, number + len(lines)), *parsed)
        filled = {
            line: text
            for line, raw in enumerate(lines, number)
            if (text := _content(raw, self._dialect)) and not (line < self._first_line and _is_title(text))
        }
        if parsed := parse_lines(list(filled.values()), self.layout):
            return Rows(np.array(list(filled)), *parsed)
        good = {}
        for line, text in filled.items():
            if isinstance(numbers := parse_line(text, self.layout), str):
                self.skip(line, numbers)
            else:
                good[line] = numbers
        table = np.reshape(list(good.values()), (-1, self.layout.reals + self.layout.bins))
        reals, intensities = np.hsplit(table, [self.layout.reals])
        return Rows(np.array(list(good)), reals, intensities.round().astype(np.uint8))

    def _recognise(self, columns: range, bins: int) -> tuple[bytes, Layout, int]:
        """The dialect and the layout by which most of the first lines can be read, and the first of those."""
        first, candidates = None, self._candidates()
        while sample := list(islice(candidates, _SAMPLE)):
            readings = [self._try(sample, dialect, columns, bins) for dialect in _DIALECTS]
            dialect, layout, readable = max(readings, key=lambda reading: len(reading[2]))
            if 2 * len(readable) >= len(sample):
                return dialect, layout, readable[0]
            first = first or next(entry for entry in sample if entry[0] not in readable)
            if sample[-1][0] - first[0] > 20 * _SAMPLE:
                break
        if not first:
            raise InputError(f"{self.path} is empty: it has no line of numbers")
        raise InputError(
            f"{self.path}: most lines cannot be read; line {first[0]} {_fault(first[1], columns, bins)}"
        )

    def _candidates(self) -> Iterator[tuple[int, bytes]]:
        """The lines that are neither blank, nor comments, nor titles."""
        barren = _Barren(self.path)
        for number, lines in self._lines:
            texts = ((line, raw, _content(raw, _DIALECTS[1])) for line, raw in enumerate(lines, number))
            found = [(line, raw) for line, raw, text in texts if text and not _is_title(text)]
            barren.count(number, lines, found=bool(found))
            yield from found

    def _try(
        self, sample: list[tuple[int, bytes]], dialect: bytes, columns: range, bins: int
    ) -> tuple[bytes, Layout, list[int]]:
        texts = {line: _content(raw, dialect) for line, raw in sample}
        layout = _layout([len(text.split()) for text in texts.values()], columns, bins)
        if layout.bins > MAX_BINS:
            raise InputError(f"{self.path}: a beam has {layout.bins} bins, over the limit of {MAX_BINS}")
        readable = [line for line, text in texts.items() if not isinstance(parse_line(text, layout), str)]
        return dialect, layout, readable


class _Barren:
    """Refuses a file that goes on and on without data."""

    def __init__(self, path: Path) -> None:
        self._path, self._lines, self._bytes = path, 0, 0

    def count(self, number: int, lines: list[bytes], found: bool) -> None:
        self._lines = 0 if found else self._lines + len(lines)
        self._bytes = 0 if found else self._bytes + sum(map(len, lines))
        if self._lines > MAX_BARREN_LINES or self._bytes > _MAX_BARREN_BYTES:
            raise InputError(
                f"{self._path}, line {number + len(lines) - self._lines}: from here on, more than the limit "
                f"of {MAX_BARREN_LINES} lines or {_MAX_BARREN_BYTES >> 20} MB cannot be read"
            )


def _content(line: bytes, dialect: bytes) -> bytes:
    if not line.isascii():
        for fancy, plain in _TYPOGRAPHY:
            line = line.replace(fancy, plain)
    if b"%" in line or b"#" in line:
        line = _COMMENT.sub(b"", line)
    line = line.translate(dialect)
    return line.strip() if line.strip(b". ") else b""  # A spreadsheet's empty row is all commas.


def _is_title(text: bytes) -> bool:
    words = text.split(None, 20)[:20]
    return 3 * sum(bool(_NUMBER.match(word)) for word in words) < 2 * len(words)


def _layout(widths: list[int], columns: range, bins: int) -> Layout:
    if bins and columns.start + bins in widths:
        return Layout(columns.start, bins)
    usual = Counter(widths).most_common(1)[0][0]
    if bins:
        return Layout(columns.start, max(usual - columns.start, 1))
    return Layout(usual if usual in columns else columns[-1])


def _fault(line: bytes, columns: range, bins: int) -> str:
    """Why the first line of an unreadable file cannot be read."""
    shown = excerpt(decode(line))
    if _THOUSANDS.search(line):
        return f"seems to have thousands separators: {shown}. Save the numbers without them"
    commas_separate = b"," in line and len(_content(line, _DIALECTS[0]).split()) == 1
    text = _content(line, _DIALECTS[commas_separate])
    cause = parse_line(text, _layout([len(text.split())], columns, bins))
    if not isinstance(cause, str):
        cause = "another number of columns than its neighbours"
    if commas_separate and b"." not in line:
        return f"has {cause}, and its commas may be separators or decimal points: {shown}. Use semicolons"
    return f"has {cause}: {shown}"
