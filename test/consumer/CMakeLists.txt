cmake_minimum_required(VERSION 3.16)
project(consumer CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(vbtrack_ros REQUIRED)
add_executable(consumer consumer.cpp)
target_link_libraries(consumer vbtrack_ros::vbtrack_ros__rosidl_generator_cpp)
