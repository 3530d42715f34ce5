# Runs the program KINETICS on landscapes whose answers are known, and reads its JSON.

set(json_file "it's.json")

# Expects the program to end with a status, and to print a regular expression.
function(run status pattern)
  file(REMOVE ${json_file})
  execute_process(COMMAND ${KINETICS} ${ARGN} --output "it's" RESULT_VARIABLE result
                  OUTPUT_VARIABLE output ERROR_VARIABLE output)
  if(NOT result EQUAL status OR NOT output MATCHES "${pattern}")
    message(FATAL_ERROR "${ARGN} ended with ${result}, without \"${pattern}\":\n${output}")
  endif()
endfunction()

# Expects the number at a path in the last run's JSON to lie in a range.
function(expect low high)
  file(READ ${json_file} json)
  string(JSON value GET "${json}" ${ARGN})
  if(NOT (value GREATER low AND value LESS high))
    message(FATAL_ERROR "${ARGN} is ${value}, not between ${low} and ${high}")
  endif()
endfunction()

# A table with a row for each integer x in a range. Its other columns are integer expressions in x.
function(table name header first last)
  set(text "${header}\n")
  foreach(x RANGE ${first} ${last})
    string(APPEND text ${x})
    foreach(column ${ARGN})
      string(REPLACE x ${x} column "${column}")
      math(EXPR value "${column}")
      string(APPEND text ",${value}")
    endforeach()
    string(APPEND text "\n")
  endforeach()
  file(WRITE ${name} "${text}")
endfunction()

# Free diffusion between the ends of a line has the rate 2 D / L² and the time L² / 2 D.
table(flat.csv "z (nm),F (kJ/mol),error,D (nm2/ns)" 0 10 7 1 2)
run(0 "D = 2 nm²/ns.*kT = 2.49434 kJ/mol" flat.csv --temperature 300
    --diffusion-column D --state "\"=a=0" --state b=10:)
expect(3.99999e7 4.00001e7 estimates 0 value)
expect(2.49999e-8 2.50001e-8 rates 0 passage_time)
run(0 "One state has no rates" flat.csv --temperature 300)

# The permeability is D / L, with D from another grid. At each end the bulk is a half bin and a whole
# one, so the derivatives of ln P are 1/6 - 0.05 and 1/3 - 0.1 there, and -0.1 in the seven others.
file(WRITE diffusion.dat "-1 1e-5\n4 1e-5\n12 1e-5\n")
run(0 "permeability = 1.0000e.01 cm/s" flat.csv --kT 2 --permeability --diffusion diffusion.dat
    --diffusion-unit cm2/s)
expect(0.22699 0.22701 estimates 0 log_error_independent)
expect(0.69999 0.70001 estimates 0 log_error_correlated)
run(0 "permeability = 5.0000e.00 cm/s" flat.csv --kT 2 --permeability --half --diffusion 1e-5cm2/s)

run(1 "must start at its middle" flat.csv --kT 2 --permeability --half --range 3:)
run(0 "permeability = 2.5000e.01 cm/s" flat.csv --kT 2 --permeability --range 3:7 --diffusion 1e-5cm2/s)
run(1 "is an energy" flat.csv --kT 2 --diffusion flat.csv)

# With a given bulk, replicas keep their levels: P is exp(-8 / 2) D / L, in any order.
table(high.csv "z (nm),F (kJ/mol)" 0 10 9)
foreach(files "flat.csv;high.csv" "high.csv;flat.csv")
  run(0 "permeability = 1.8316e-03" ${files} --kT 2 --permeability --bulk 0)
endforeach()

# Two replicas tilt by ±1 kT a step, and ln k changes by 10/3 for a unit of tilt, up to O(h²).
table(up.csv "z,F" 0 10 "x + 40")
table(down.csv "z,F" 0 10 "0 - x")
run(0 "scatter of the replicas" up.csv down.csv --state 0 --state 10)
expect(0.019999 0.020001 estimates 0 value)
expect(3.2 3.4 estimates 0 log_error_replicas)

# Smoluchowski's rate for a radius of 50 Å and 1e-5 cm²/s is 3.7838e10 / (M s).
table(radial.csv "r (A),g(r)" 0 150 1)
run(0 "k_off" radial.csv --density --binding --state bound=:50 --diffusion 1e-5cm2/s)
expect(3.783e10 3.785e10 estimates 0 value)

# A constant slope is solved exactly, so wider bins change a permeability by nothing.
run(0 "end at z = 10 lies .* above the bulk" up.csv --permeability --bulk 45)
expect(-1e-9 1e-9 estimates 0 log_error_bin_width)

# The most populated wells are 1 and 2, but the slowest process leads to well 3.
file(WRITE wells.dat "0 0\n1 2\n2 3\n3 2\n4 0.5\n5 6\n6 12\n7 9\n8 4\n9 9999999\n10 5\n")
run(0 "1 island.*slowest process is between 1 and 3" wells.dat --basins 2)
expect(11.499 11.501 saddles 0 forward_barrier_kT)
run(1 "no way leads" wells.dat --state 0 --state 10)

# A state may lie across the seam of a ring.
run(0 "period 360.*; 3 bins.*Wrote it's.png, it's.pdf" ${SEEDS}/colvars_periodic.pmf --state 150:-100
    --state -22)
run(0 "[(]deg[)]: 4 points from 112.5 to 247.5, not periodic" ${SEEDS}/colvars_periodic.pmf --range 90:-90)
run(0 "8 points .* period 360" ${SEEDS}/colvars_periodic.pmf --range 0:360)
run(0 "Axis +z.*Wrote it's.png" ${SEEDS}/map.dx --state 0,:,: --state 2,:,: --diffusion 1,2,3)

run(1 "needs an --axis-unit" up.csv --diffusion 1e-5cm2/s)
run(1 "set --energy-unit" up.csv --temperature 300)
run(1 "has 2 values, but the landscape has 1 axis" up.csv --period 2pi,0)
run(0 "touch" up.csv --state 0:5 --state 6:9)
run(1 "the end at 0 holds only unreachable cells" down.csv --permeability --half --cutoff -0.5)
run(1 "overlap" up.csv --state 0:5 --state 5:9)
