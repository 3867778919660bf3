add_library(kbo SHARED)
add_library(kbo::kbo ALIAS kbo)
kbo_internal(kbo)
kbo_sources(kbo base/* formula table simulator simulator/* problem engine engine/* methods methods/*
            methods/*/* api api/* train study)
set_target_properties(kbo PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_features(kbo PUBLIC cxx_std_20)
target_include_directories(kbo PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_source_files_properties(base/support/version.cpp PROPERTIES
  COMPILE_DEFINITIONS KBO_VERSION="${PROJECT_VERSION}")
# Interleaves the long dependency chains of a step's kernels, which GCC does not do on x86 by itself.
set_source_files_properties(methods/kinetic/rule.cpp base/simd/random.cpp problem/test_formulas.cpp
  PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fschedule-insns>)
# Calls within the library go straight to its own functions, and may be inlined.
target_compile_options(kbo PRIVATE -fno-semantic-interposition -fvisibility-inlines-hidden)
# A project that fetches kbo and names no build type still gets a fast solver.
target_compile_options(kbo PRIVATE $<$<CONFIG:>:-O2>)
target_link_options(kbo PRIVATE LINKER:-Bsymbolic-functions,--as-needed)

find_package(muparser 2.3.3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Boost 1.71 REQUIRED CONFIG)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

target_include_directories(kbo SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS} ${XXHASH_INCLUDE_DIR})
target_link_libraries(kbo
  PUBLIC Eigen3::Eigen ${kbo_mpi_library} Threads::Threads
  PRIVATE Boost::headers hwy::hwy ${HDF5_C_LIBRARIES} muparser::muparser ZLIB::ZLIB ${CMAKE_DL_LIBS})
if(NOT kbo_mpi_library)
  target_include_directories(kbo BEFORE PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/base/parallel/serial>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/kbo/serial>)
endif()

if(KBO_BUILD_PROGRAM)
  find_package(Boost 1.71 REQUIRED CONFIG COMPONENTS program_options)
  find_package(nlohmann_json 3.9 REQUIRED)
  add_executable(kbo_program)
  kbo_internal(kbo_program)
  kbo_sources(kbo_program cli)
  set_target_properties(kbo_program PROPERTIES OUTPUT_NAME kbo)
  target_link_libraries(kbo_program PRIVATE kbo Boost::program_options nlohmann_json::nlohmann_json)
  include(cmake/plot.cmake)
endif()

if(KBO_BUILD_PYTHON)
  add_subdirectory(python)
endif()
if(NOT SKBUILD)
  include(cmake/install.cmake)
endif()
