# Runs every example, and with them every flag of release 1.0, on problems small enough for a test.

function(test_example example case)
  if(TARGET example_${example})
    stolarsky_test(example_${example}/${case} example_${example} ${ARGN})
  endif()
endfunction()

foreach(example accuracy cube diode electrolyte kinetics mesh oscillator ratchet relaxation)
  if(TARGET example_${example})
    target_link_libraries(example_${example} PRIVATE stolarsky_test_support)
    target_precompile_headers(example_${example} REUSE_FROM stolarsky_precompiled)
  endif()
endforeach()

test_example(accuracy default)
test_example(kinetics default)
test_example(mesh default)

test_example(cube help ARGS --help PRINTS "Usage: cube")
test_example(cube short_help ARGS -h PRINTS "Usage: cube")

# One process and two solve the same problem.
test_example(cube size ARGS 24 PRINTS "mass 0.02219564")
test_example(distributed size RANKS 2 ARGS 24 --output density.pvtu PRINTS "mass: 0.02219564")

# Resistances of 4 and 1 in the two layers, and of 1 in the Robin condition, carry a flux of 1/6.
set(layers ${PROJECT_SOURCE_DIR}/tests/io/data/layers-41.msh)
test_example(mesh layers ARGS ${layers} --dirichlet "left side=1" --robin 9=1,0 --flux walls_rest=0
             --diffusion 1 --diffusion oxide=0.25 --slope 0 --output layers.vtu
             PRINTS "9 +0.16666666.*Wrote layers.vtu")
# All of a unit source leaves a cylinder of volume 4π.
test_example(mesh cylinder ARGS ${layers} --axisymmetric --dirichlet 9=0 --source 1
             PRINTS "9 +12.566370")
# A membrane adds a resistance of 2, and the potential halves u on the way into the second layer.
test_example(mesh membrane ARGS ${layers} --dirichlet "left side=1" --dirichlet 9=0
             --membrane oxide,all_rest=0.5 --potential all_rest=0.6931471805599453
             PRINTS "stay apart.* 9 +0.(2|19999999)[0-9]*\n")
# A force along joined sides leaves u constant.
test_example(mesh periodic ARGS ${layers} --flux walls_rest=0 --slope -3
             PRINTS "are joined.*u runs from 0.5 to 0.5\n")
set(meshes ${PROJECT_SOURCE_DIR}/tests/io/data)
test_example(mesh rod ARGS ${meshes}/rod.msh --diffusion a=0.5 PRINTS "right +0.25\n")
test_example(mesh mixed ARGS ${meshes}/mixed.msh --cells PRINTS "top +0.5\n")

# The table holds exp(-3 cos 2φ), so its two wells are 6 kT deep.
test_example(kinetics table ARGS ${CMAKE_CURRENT_LIST_DIR}/two_wells.dat --density --period 360 --kT 2
             --diffusion 100 --min-depth 1 --basins 2 PRINTS " 6.000 +angle = (90|270)")

# Even on a coarse grid, only HighResolution comes near the reference.
test_example(oscillator coarse ARGS --cells 50
             PRINTS "Gummel +2.4.*HighResolution +2.10.*reference +2.10344.*Wrote oscillator.csv")

# A symmetric ratchet carries no current.
test_example(ratchet symmetric ARGS --height 4 --peak 0.5 --period 0.1 PRINTS "current: -?0.0000,")

test_example(relaxation short ARGS --cells 24 --frames 2 --until 0.1
             PRINTS "end: +(1.000000000000|0.999999999999).*wrote 3 frames")

test_example(diode wide_gap ARGS --ni 1e-10 --voltage 0.5 PRINTS "1.6438[0-9]+e-24 +1.6438[0-9]+e-24")
test_example(diode mesh ARGS ${layers} --unit 1e-4 --anode "left side" --cathode 9 --voltage 0.3
             PRINTS "0.3 +[1-9][.0-9]+e-0[0-9].*Wrote diode.vtu")

# The run ends in the steady state.
test_example(electrolyte small ARGS --voltage 0.1 --debye 0.1 --packing 0
             PRINTS "anode is 0.0100[0-9]*, and 0.0100[0-9]* in")
