# What every target of this project has in common.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

set(MPI_CXX_SKIP_MPICXX ON)
if(KBO_MPI STREQUAL "AUTO")
  find_package(MPI COMPONENTS CXX)
  set(HDF5_PREFER_PARALLEL ${MPI_FOUND})
else()
  if(KBO_MPI)
    find_package(MPI REQUIRED COMPONENTS CXX)
  endif()
  set(HDF5_PREFER_PARALLEL ${KBO_MPI})
endif()
find_package(HDF5 1.10 REQUIRED COMPONENTS C)

if(HDF5_PREFER_PARALLEL AND HDF5_IS_PARALLEL)
  set(kbo_mpi_library MPI::MPI_CXX)
elseif(HDF5_IS_PARALLEL)
  message(FATAL_ERROR "Without MPI, kbo needs serial HDF5, but found a parallel one in "
                      "${HDF5_INCLUDE_DIRS}. Point HDF5_ROOT at a serial one, or provide its MPI.")
elseif(KBO_MPI AND NOT KBO_MPI STREQUAL "AUTO")
  message(FATAL_ERROR "kbo needs parallel HDF5, but found a serial one in ${HDF5_INCLUDE_DIRS}. "
                      "Load or install one built with your MPI, or point HDF5_ROOT at it. "
                      "-DKBO_MPI=OFF builds for one process.")
else()
  message(STATUS "Building kbo without MPI")
  set(kbo_mpi_library "")
endif()

find_package(Threads REQUIRED)
# Eigen 5 turns down a request for 3.3, so the version is checked here.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.3)
  message(FATAL_ERROR "kbo needs Eigen 3.3 or later, but found ${Eigen3_VERSION}.")
endif()
find_package(fmt 8 REQUIRED)
find_package(hwy 1.0 REQUIRED)

# Gives a target the private headers, the warnings and the floating-point rules.
function(kbo_internal target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/src/base)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${KBO_WARNINGS_AS_ERRORS}>:-Werror>
    # GCC raises the first falsely inside std::string, and the second in a unity build.
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-restrict;-Wno-subobject-linkage>"
    # Only explicit fused multiply-adds, so that every instruction set rounds alike.
    -ffp-contract=off -fno-fast-math -fno-math-errno)
  # The kernels need Highway's emulated vectors as their fallback, not its scalars.
  target_compile_definitions(${target} PRIVATE HWY_BROKEN_EMU128=0)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    # NEON is always there. This turns off Highway's dispatch, under which GCC cannot build an array
    # of vectors.
    target_compile_definitions(${target} PRIVATE TOOLCHAIN_MISS_SYS_AUXV_H)
  endif()
  target_link_libraries(${target} PRIVATE fmt::fmt)
  if(fmt_VERSION VERSION_GREATER_EQUAL 12)
    # Without it <fmt/core.h> does not declare fmt::format.
    target_compile_definitions(${target} PRIVATE FMT_DEPRECATED_HEAVY_CORE)
  endif()
endfunction()

# Adds the .cpp files of these folders, relative to the calling one, to a target.
#
# Most of the compiler's and clang-tidy's time goes into standard headers, so each folder is one
# unit. Highway's kernels include themselves and stay apart. The groups' prefix tells clang's
# analyser to look into the included files.
function(kbo_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${KBO_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  foreach(folder ${ARGN})
    file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
    target_sources(${target} PRIVATE ${sources})
    foreach(source ${sources})
      file(RELATIVE_PATH path ${CMAKE_CURRENT_SOURCE_DIR} ${source})
      cmake_path(GET path PARENT_PATH own_folder)
      string(MAKE_C_IDENTIFIER UnifiedSource_${own_folder} group)
      file(STRINGS ${source} is_kernel REGEX "hwy/foreach_target.h")
      if(NOT is_kernel)
        set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
      endif()
    endforeach()
  endforeach()
endfunction()
