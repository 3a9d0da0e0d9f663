"""Steps of the set-up that run inside the environment: `prepare.py requirements|relocate|interfaces`."""

import ast
import re
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The part of {name} that vbtrack_ros uses, for development without ROS.</description>
  <maintainer email="maintainers@vbtrack-ros.example">The vbtrack_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
BUILD = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
# With the ROS wheels only Python uses these, so the C++ interfaces are left out and the rest is compiled in one piece.
if(NOT ROS_DISTRIBUTION)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
if(NOT ROS_DISTRIBUTION)
  set_target_properties({name}__rosidl_typesupport_c {name}__rosidl_typesupport_fastrtps_c PROPERTIES UNITY_BUILD ON)
endif()
ament_package()
"""


def requirements() -> None:
    """Print the dependencies that setup.py names."""
    tree = ast.parse((Path(__file__).parents[2] / "setup.py").read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and node.arg == "install_requires":
            print("\n".join(ast.literal_eval(node.value)))


def relocate() -> None:
    """Point the wheels' CMake files at this Python's and numpy's headers, not at their build host's."""
    import numpy

    for path in Path(sys.prefix, "share").glob("*/cmake/*.cmake"):
        text = path.read_text()
        fixed = re.sub(r'/opt/python/[^;"\s]*/numpy/_?core/include', numpy.get_include(), text)
        fixed = re.sub(r'/opt/python/[^;"\s]*/include/python[\d.]+', sysconfig.get_path("include"), fixed)
        if fixed != text:
            path.write_text(fixed)


def interfaces(folder: str) -> None:
    """Write a source package for each message package in the table of layouts that is not installed."""
    from vbtrack_ros.formats.messages.layouts import LAYOUTS

    for name in {key.split("/")[0] for key in LAYOUTS} - {"vbtrack_ros"}:
        if find_spec(name):
            continue
        messages = {key.split("/")[2]: fields for key, fields in LAYOUTS.items() if key.startswith(name + "/")}
        needs = {field.split("/")[0] for fields in messages.values() for field in fields if "/" in field} - {name}
        root = Path(folder, name)
        (root / "msg").mkdir(parents=True)
        for message, fields in messages.items():
            (root / "msg" / f"{message}.msg").write_text("\n".join(fields) + "\n")
        files = " ".join(f"msg/{message}.msg" for message in messages)
        (root / "package.xml").write_text(MANIFEST.format(name=name))
        (root / "CMakeLists.txt").write_text(BUILD.format(name=name, files=files, needs=" ".join(sorted(needs))))


if __name__ == "__main__":
    {"requirements": requirements, "relocate": relocate, "interfaces": interfaces}[sys.argv[1]](*sys.argv[2:])
