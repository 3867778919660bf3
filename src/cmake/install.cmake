# What `cmake --install` and `cpack` deliver. An installation may be moved as a whole.

include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/kbo)
set(shared_folder ${CMAKE_INSTALL_DATADIR}/kbo)

# Libraries from a cluster's modules are then found without the modules.
set_target_properties(kbo PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS kbo EXPORT kbo)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/kbo TYPE INCLUDE)
if(NOT kbo_mpi_library)
  install(DIRECTORY base/parallel/serial DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/kbo)
endif()

install(EXPORT kbo NAMESPACE kbo:: FILE kbo-targets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(kbo-config-version.cmake COMPATIBILITY SameMajorVersion)
configure_file(${CMAKE_CURRENT_LIST_DIR}/kbo-config.cmake kbo-config.cmake @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/kbo-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/kbo-config-version.cmake
        DESTINATION ${package_folder})

if(KBO_BUILD_PROGRAM)
  file(RELATIVE_PATH library_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(kbo_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  set_property(TARGET kbo_program APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${library_from_program}")
  install(TARGETS kbo_program)
  install(FILES cli/completion.sh DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
          RENAME kbo)

  # The scripts and recipes that are left out need a checkout.
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/jobs ${PROJECT_SOURCE_DIR}/data
          DESTINATION ${shared_folder} USE_SOURCE_PERMISSIONS
          PATTERN quickstart.sh EXCLUDE PATTERN setup.sh EXCLUDE PATTERN wheel.sh EXCLUDE
          PATTERN reference.py EXCLUDE PATTERN conda EXCLUDE PATTERN spack_repo EXCLUDE
          PATTERN site EXCLUDE PATTERN site.sh EXCLUDE
          PATTERN samples EXCLUDE PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC USE_SOURCE_PERMISSIONS
          PATTERN __pycache__ EXCLUDE PATTERN build EXCLUDE)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The kbo developers")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
      "The kbo program, its C++ library with headers, and Slurm job scripts.")
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
  # dpkg-shlibdeps finds the shared libraries. The rest is for mpirun, the headers and `kbo plot`.
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS
      "openmpi-bin, libopenmpi-dev, libeigen3-dev, python3, python3-h5py, python3-matplotlib")
  include(CPack)
endif()
