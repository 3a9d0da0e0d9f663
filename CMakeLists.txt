cmake_minimum_required(VERSION 3.16)
project(vbtrack_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Source.msg
  msg/Track.msg
  msg/TrackArray.msg
  msg/TrackDetails.msg
  msg/TrackDetailsArray.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

# rosidl has installed a Python package of this name already, so ament_python_install_package would
# clash with it. Our modules go into the same folder.
set(python_folder "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_folder}" PATTERN "__pycache__" EXCLUDE)
# Whoever runs the node may have no right to store bytecode there, and would compile the modules at every start.
get_executable_path(python Python3::Interpreter CONFIGURE)
install(CODE "execute_process(
  COMMAND \"${python}\" -m compileall -q \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_folder}\"
)")
install(DIRECTORY config DESTINATION "${python_folder}")
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
install(PROGRAMS scripts/entry/tracker scripts/entry/simulator scripts/entry/player scripts/entry/follower
  DESTINATION lib/${PROJECT_NAME}
)
install(PROGRAMS scripts/entry/vbtrack DESTINATION bin)

if(BUILD_TESTING)
  find_package(launch_testing_ament_cmake QUIET)
  if(launch_testing_ament_cmake_FOUND)
    add_launch_test(test/node/test_tracker_launch.py TIMEOUT 600)
    add_launch_test(test/node/test_replay_launch.py TIMEOUT 600)
    add_launch_test(test/node/test_simulation_launch.py TIMEOUT 600)
    add_launch_test(test/node/test_lidar_launch.py TIMEOUT 600)
    add_launch_test(test/node/test_follower_launch.py TIMEOUT 600)
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
