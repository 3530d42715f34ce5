execute_process(COMMAND ${CMAKE_COMMAND} --build ${BUILD} --target ${TARGET}
                RESULT_VARIABLE failed OUTPUT_VARIABLE output ERROR_VARIABLE output)
string(REGEX MATCHALL "error:[^\n;]*" errors "${output}")
list(LENGTH errors count)
string(REGEX REPLACE "[^\n]" "" lines "${output}")
string(LENGTH "${lines}" lines)
if(NOT failed OR NOT count EQUAL 1 OR NOT errors MATCHES "${WORDS}" OR lines GREATER 30)
  message(FATAL_ERROR "expected one short error that says \"${WORDS}\", but got:\n${output}")
endif()
