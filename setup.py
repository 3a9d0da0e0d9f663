"""Installs the package with pip. Everything but the live node then works with no ROS."""

from setuptools import find_packages, setup

setup(
    name="vbtrack_ros",
    version="0.2.0",
    description="A variational multi-object tracker for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[*find_packages(include=["vbtrack_ros*"]), "vbtrack_ros.config"],
    package_dir={"vbtrack_ros.config": "config"},
    package_data={"vbtrack_ros": ["py.typed"], "vbtrack_ros.config": ["*.yaml", "*/*.yaml"]},
    install_requires=[
        "beautifulsoup4>=4.10,<5",
        "numba>=0.57.1,!=0.58.0,<0.69",
        "numpy>=1.21.5,<3",
        "rosbags>=0.11.0,<0.12",
        "ruamel.yaml>=0.17.16,<0.20",
        "scipy>=1.8,<2",
        "tqdm>=4.57,<5",
        "transforms3d>=0.4.2,<0.5",
    ],
    extras_require={
        "cluster": ["distributed>=2023.1"],
        "hota": ["trackeval>=1.1,<2"],
        "images": ["pillow>=9,<14"],
        "plot": ["matplotlib>=3.7,<4"],
        "viewer": ["rerun-sdk>=0.47,<0.48"],
        "video": ["av>=12", "pillow>=9,<14"],
    },
    entry_points={"console_scripts": ["vbtrack = vbtrack_ros.cli.main:main"]},
)
