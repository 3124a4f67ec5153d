"""The pip distribution, which needs no ROS. colcon builds from CMakeLists.txt instead.

The metadata is here and not in pyproject.toml because the pip of Ubuntu 22.04 cannot read it there.
"""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))

setup(
    name="auv-slam",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=[*find_packages(include=["auv_slam_*"]), "auv_slam_common.msg"],
    package_dir={"auv_slam_common.msg": "msg"},
    package_data={"": ["*.msg", "*.html", "*.css", "*.js", "py.typed"]},
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pymavlink>=2.4.41",
        "pyserial>=3.5",
        "PyYAML>=5.4",
        "rosbags>=0.11.9,<0.12",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    entry_points={"console_scripts": ["auv-slam = auv_slam_tools.cli:main"]},
)
