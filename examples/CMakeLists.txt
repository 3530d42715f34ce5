file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  stolarsky_program(example_${name} ${name} ${source})
endforeach()

if(STOLARSKY_BUILD_TESTS)
  include(${PROJECT_SOURCE_DIR}/tests/release/examples.cmake)
  if(TARGET example_kinetics)
    set(folder ${PROJECT_BINARY_DIR}/output/example_kinetics/answers)
    file(MAKE_DIRECTORY ${folder})
    add_test(NAME example_kinetics/answers WORKING_DIRECTORY ${folder}
             COMMAND ${CMAKE_COMMAND} -DKINETICS=$<TARGET_FILE:example_kinetics>
                     -DSEEDS=${PROJECT_SOURCE_DIR}/tests/fuzz/seeds
                     -P ${PROJECT_SOURCE_DIR}/tests/examples/kinetics.cmake)
    set_tests_properties(example_kinetics/answers PROPERTIES ENVIRONMENT OMP_WAIT_POLICY=passive)
  endif()
endif()
