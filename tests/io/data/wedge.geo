// A sixth of a cylinder around the y axis, periodic around it and along it. The hexahedra at the
// axis are collapsed: gmsh -3 wedge.geo -format msh41 -o wedge.msh
// Gmsh 4.8 reports an error at the axis, and lists the transformations without most pairs of nodes.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{:} = 4; Transfinite Surface{1}; Recombine Surface{1};
e[] = Extrude{{0, 1, 0}, {0, 0, 0}, Pi / 3}{Surface{1}; Layers{3}; Recombine;};
Periodic Surface{e[0]} = {1} Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 3};
Periodic Surface{e[4]} = {e[2]} Translate{0, 1, 0};
