# A project of a user's, which gets the library from REPOSITORY or else from an installation.
cmake_minimum_required(VERSION 3.21)
project(consumer CXX)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(stolarsky GIT_REPOSITORY ${REPOSITORY} GIT_TAG ${COMMIT})
  FetchContent_MakeAvailable(stolarsky)
  get_directory_property(extras DIRECTORY ${stolarsky_SOURCE_DIR} SUBDIRECTORIES)
else()
  find_package(stolarsky 1.0 REQUIRED)
endif()

get_target_property(flags stolarsky::stolarsky INTERFACE_COMPILE_OPTIONS)
get_target_property(links stolarsky::stolarsky INTERFACE_LINK_LIBRARIES)
if(extras OR flags OR CMAKE_BUILD_TYPE OR (links AND NOT links STREQUAL "Eigen3::Eigen"))
  message(FATAL_ERROR "forced on the consumer: ${extras} ${flags} ${CMAKE_BUILD_TYPE} ${links}")
endif()

add_executable(consumer main.cpp weight.cpp)
target_link_libraries(consumer PRIVATE stolarsky::stolarsky)

if(WITH_COMPILED)
  add_executable(solving solving.cpp)
  target_link_libraries(solving PRIVATE stolarsky::compiled)
  # On the one core of a test, its sources are built far sooner as one.
  set_target_properties(stolarsky_compiled PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
elseif(NOT TARGET stolarsky::compiled)
  message(FATAL_ERROR "stolarsky::compiled is not offered")
endif()
