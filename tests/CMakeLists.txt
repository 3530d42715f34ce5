option(STOLARSKY_UNIT_TESTS_ONLY "Leave out MPI, and the checks of headers, docs, packaging and readers" OFF)

find_package(Catch2 QUIET)
if(NOT Catch2_FOUND)
  message(STATUS "stolarsky: Catch2 is not installed; fetching it")
  FetchContent_Declare(Catch2 GIT_REPOSITORY https://github.com/catchorg/Catch2.git
                       GIT_TAG v2.13.10 GIT_SHALLOW ON)
  FetchContent_MakeAvailable(Catch2)
endif()

add_library(stolarsky_test_main OBJECT support/main.cpp)
target_link_libraries(stolarsky_test_main PUBLIC Catch2::Catch2 stolarsky_development)

# The solvers are compiled once, and linked into every program that is only run as a test.
add_library(stolarsky_compiled OBJECT support/compiled.cpp)
target_include_directories(stolarsky_compiled PUBLIC .)
target_link_libraries(stolarsky_compiled PUBLIC stolarsky_development)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(stolarsky_compiled INTERFACE "SHELL:-include support/compiled.hpp")
  target_compile_options(stolarsky_test_main PRIVATE -O0)
endif()

# The files of a folder are compiled as one, so that they share their template instances.
function(add_unit_tests name)
  stolarsky_program(test_${name} test_${name} ${ARGN})
  if(TARGET test_${name})
    target_link_libraries(test_${name} PRIVATE stolarsky_test_main stolarsky_compiled)
    set_target_properties(test_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    stolarsky_test(${name} test_${name})
  endif()
endfunction()

foreach(folder solvers dynamics analysis mesh scalars io assembly means)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_unit_tests(${folder} ${sources})
endforeach()
foreach(name spectra cholmod)
  add_unit_tests(${name} ${CMAKE_CURRENT_SOURCE_DIR}/ext/${name}.cpp)
endforeach()

if(STOLARSKY_UNIT_TESTS_ONLY)
  return()
endif()

add_unit_tests(hypre ${CMAKE_CURRENT_SOURCE_DIR}/ext/hypre.cpp)
stolarsky_program(test_distributed test_distributed mpi/distributed.cpp)
if(TARGET test_distributed)
  target_link_libraries(test_distributed PRIVATE Catch2::Catch2 stolarsky_compiled)
  foreach(ranks 1 2 3)
    stolarsky_test(distributed_${ranks} test_distributed RANKS ${ranks})
    set_tests_properties(distributed_${ranks} PROPERTIES RUN_SERIAL ON)
  endforeach()
endif()

# Each header compiles alone.
file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/include
     ${PROJECT_SOURCE_DIR}/include/*.hpp)
add_library(headers_alone OBJECT)
target_link_libraries(headers_alone PRIVATE stolarsky_development)
foreach(header ${headers})
  set(source ${CMAKE_CURRENT_BINARY_DIR}/alone/${header}.cpp)
  file(CONFIGURE OUTPUT ${source} CONTENT "#include <${header}>\n")
  stolarsky_needs(${source})
  if(NOT missing)
    target_sources(headers_alone PRIVATE ${source})
    target_link_libraries(headers_alone PRIVATE ${needs})
  endif()
endforeach()
target_precompile_headers(headers_alone PRIVATE <Eigen/Core>)
target_compile_options(headers_alone PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)

add_subdirectory(docs)
add_subdirectory(misuse)

stolarsky_program(write_for_readers write_for_readers readers/write.cpp)
target_link_libraries(write_for_readers PRIVATE stolarsky_compiled)
set(STOLARSKY_READERS_PYTHON "" CACHE FILEPATH "A Python with tests/readers/requirements.txt")
if(STOLARSKY_READERS_PYTHON)
  stolarsky_test(readers_write write_for_readers)
  add_test(NAME readers COMMAND ${STOLARSKY_READERS_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/readers/check.py
                                ${PROJECT_BINARY_DIR}/output/readers_write)
  set_tests_properties(readers_write PROPERTIES FIXTURES_SETUP written)
  set_tests_properties(readers PROPERTIES FIXTURES_REQUIRED written)
else()
  message(STATUS "stolarsky: leaving out the check by other readers; set STOLARSKY_READERS_PYTHON")
endif()

if(UNIX)
  foreach(way include find_package fetch)
    add_test(NAME consumer_${way}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/consumer/check ${way} ${PROJECT_BINARY_DIR}
                     ${CMAKE_CXX_COMPILER}
                     "$<JOIN:$<TARGET_PROPERTY:stolarsky,INTERFACE_INCLUDE_DIRECTORIES>,:>")
    set_tests_properties(consumer_${way} PROPERTIES SKIP_RETURN_CODE 77)
  endforeach()
endif()
