// Two materials on a line: gmsh -1 rod.geo -order 2 -format msh41 -o rod.msh
Point(1) = {0, 0, 0, 0.1}; Point(2) = {1, 0, 0, 0.4}; Point(3) = {3, 0, 0, 0.6};
Line(1) = {1, 2}; Line(2) = {3, 2};
Physical Point("left") = {1}; Physical Point("right") = {3};
Physical Curve("a") = {1}; Physical Curve("b") = {2};
