"""Names the formats that users bring and that cannot be read, and says what to do with them."""

from pathlib import Path

_UNPACK = "unpack it first"
_EXPORT = "play it through the sonar's ROS driver, and record its beams or echoes in a bag"
_CONVERT = "convert it to a ROS bag"

# By the first bytes: the name of the format, and the remedy.
_MAGICS = {
    b"\xa3\x95\x80": ("an ArduPilot dataflash log", "give the ground station's .tlog of that dive instead"),
    b"ULog\x01\x12\x35": ("a PX4 ULog", "give the ground station's .tlog of that dive instead"),
    b"#ROSRECORD V1": ("a ROS bag of version 1", "update it with `rosbag fix`"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    b"\xed\xa1\xda\x01": ("an LCM log", _CONVERT),
    b"\x89HDF": ("an HDF5 file", _CONVERT),
    b"MATLAB 5": ("a MATLAB file", _CONVERT),
    b"\xd4\xc3\xb2\xa1": ("a network capture", _CONVERT),
    b"\x0a\x0d\x0d\x0a": ("a network capture", _CONVERT),
    b"DDF": ("an ARIS or DIDSON sonar file", _EXPORT),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!": ("a RAR archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
}
_SUFFIXES = {
    ".auvmap": ("a map", "give it with --map, beside a recording"),
    ".jsonl": ("a capture of JSON lines", "`auv-slam decode waterlinked` reads a DVL's"),
    ".v4log": ("a Tritech Seanet log", _EXPORT),
    ".glf": ("a Tritech Gemini log", _EXPORT),
    ".ecd": ("a Tritech Gemini log", _EXPORT),
    ".oculus": ("an Oculus sonar log", _EXPORT),
    ".son": ("a BlueView or Humminbird sonar file", _EXPORT),
    ".svlog": ("a SonarView log", _EXPORT),
    ".xtf": ("an XTF sonar file", _EXPORT),
    ".jsf": ("an EdgeTech sonar file", _EXPORT),
    ".s7k": ("a Teledyne multibeam file", _EXPORT),
    ".kmall": ("a Kongsberg multibeam file", _EXPORT),
    **dict.fromkeys((".852", ".81a", ".881", ".837"), ("an Imagenex sonar file", _EXPORT)),
    ".alog": ("a MOOS log", _CONVERT),
    ".lsf": ("an LSTS log", _CONVERT),
    ".zip": ("a ZIP archive", _UNPACK),
    ".tar": ("a tar archive", _UNPACK),
    **dict.fromkeys((".gz", ".tgz", ".bz2"), ("a compressed archive", _UNPACK)),
    **dict.fromkeys((".mp4", ".mkv", ".avi", ".mov"), ("a video", "give the logs of that dive instead")),
}


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(128)


def unreadable_format(path: Path) -> str:
    """As in "a ZIP archive, which cannot be read: unpack it first". Empty for an unknown format."""
    start = first_bytes(path)
    known = next((entry for magic, entry in _MAGICS.items() if start.startswith(magic)), None)
    known = known or _SUFFIXES.get(path.suffix.lower())
    if not known and start.startswith(b"PK\x03\x04"):
        known = _SUFFIXES[".zip"]
    return "{}, which cannot be read as a recording: {}".format(*known) if known else ""
