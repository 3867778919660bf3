cmake_minimum_required(VERSION 3.22)
project(kbo
  VERSION 1.2.0
  DESCRIPTION "Gradient-free global optimization with interacting particles, across MPI ranks"
  LANGUAGES C CXX)

option(KBO_BUILD_PROGRAM "Build the kbo program" ${PROJECT_IS_TOP_LEVEL})
option(KBO_BUILD_PYTHON "Build the Python package; it needs nanobind" OFF)
option(KBO_BUILD_TESTS "Build the tests" OFF)
option(KBO_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(KBO_UNITY_BUILD "Compile each folder as one unit: faster from scratch, slower after an edit" ON)
option(KBO_WARNINGS_AS_ERRORS "Fail on a compiler warning" OFF)
set(KBO_MPI ON CACHE STRING "ON, OFF for one process with serial HDF5, or AUTO for ON if possible")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Debug, Release, RelWithDebInfo or MinSizeRel" FORCE)
endif()

include(GNUInstallDirs)
include(src/cmake/targets.cmake)
add_subdirectory(src)

if(KBO_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(KBO_BUILD_BENCHMARKS)
  add_subdirectory(tests/benchmarks)
endif()
