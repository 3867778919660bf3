cmake_minimum_required(VERSION 3.25)

find_package(GTest REQUIRED)
find_package(MPI REQUIRED COMPONENTS CXX)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

function(kbo_test_program target folder)
  add_executable(${target})
  kbo_internal(${target})
  kbo_sources(${target} ${folder})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_include_directories(${target} SYSTEM PRIVATE ${RANDOM123_INCLUDE_DIR})
  # The time goes into compiling the tests, not into running them.
  target_compile_options(${target} PRIVATE -Og)
  target_link_libraries(${target} PRIVATE kbo GTest::gmock GTest::gtest)
endfunction()

set(mpi_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
                    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
                    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
                    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe)

kbo_test_program(unit_tests unit)
# How the program prints a report is tested with entries that no method has yet.
find_package(nlohmann_json REQUIRED)
foreach(name json named_values printing)
  target_sources(unit_tests PRIVATE ${PROJECT_SOURCE_DIR}/src/cli/${name}.cpp)
endforeach()
target_link_libraries(unit_tests PRIVATE GTest::gtest_main nlohmann_json::nlohmann_json)
include(GoogleTest)
gtest_discover_tests(unit_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                     PROPERTIES TIMEOUT 600 LABELS unit)

kbo_test_program(mpi_tests mpi)
foreach(ranks 1 2 3 4 7 16)
  add_test(NAME mpi.${ranks}_ranks
           COMMAND ${MPIEXEC_EXECUTABLE} -np ${ranks} --bind-to none $<TARGET_FILE:mpi_tests>)
  set_tests_properties(mpi.${ranks}_ranks PROPERTIES
    TIMEOUT 600 LABELS mpi ENVIRONMENT "${mpi_environment}")
endforeach()

add_executable(saved_search release-1.1/saved_search.cpp)
target_link_libraries(saved_search PRIVATE kbo)
add_test(NAME release_1_1.saved_search
         COMMAND saved_search check ${PROJECT_SOURCE_DIR}/data/samples/1.1)
set_tests_properties(release_1_1.saved_search PROPERTIES TIMEOUT 600 LABELS unit)

# The tests compile these as a user would. The target only gives clang-tidy their flags.
file(GLOB users_sources CONFIGURE_DEPENDS cli/*.cpp ../docs/examples/*.cpp ../docs/examples/*.c)
add_library(users_code OBJECT EXCLUDE_FROM_ALL ${users_sources})
target_link_libraries(users_code PRIVATE kbo)

# The first Python that has the packages: one on the PATH may hide the distribution's.
function(has_test_packages result python)
  execute_process(COMMAND ${python} -c "import h5py, matplotlib, pytest"
                  RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
find_program(KBO_TEST_PYTHON python3 VALIDATOR has_test_packages REQUIRED)

# One test for each file of a folder.
function(kbo_pytest folder python)
  file(GLOB scripts CONFIGURE_DEPENDS ${folder}/test_*.py)
  foreach(script ${scripts})
    get_filename_component(name ${script} NAME_WE)
    string(REPLACE test_ ${folder}. name ${name})
    add_test(NAME ${name} COMMAND ${python} -B -m pytest -q -rs -p no:cacheprovider
                                  --basetemp ${CMAKE_CURRENT_BINARY_DIR}/${name} ${script})
    # pytest names no pass in its closing line when every test was skipped.
    set_tests_properties(${name} PROPERTIES
      TIMEOUT 900 LABELS ${folder} SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in"
      ENVIRONMENT "KBO_BUILD_DIR=${PROJECT_BINARY_DIR};${mpi_environment}")
  endforeach()
endfunction()

kbo_pytest(cli ${KBO_TEST_PYTHON})
if(KBO_BUILD_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  kbo_pytest(python ${Python_EXECUTABLE})
endif()
