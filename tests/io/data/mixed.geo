// Hexahedra, prisms, pyramids and tetrahedra of second order in a 1 x 1 x 2 box:
//   gmsh -3 mixed.geo -order 2 -format msh41 -bin -o mixed.msh
h = 0.7;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {1, 1, 0, 0.4}; Point(4) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Mesh.RecombinationAlgorithm = 0;
Recombine Surface{1};
low[] = Extrude{0, 0, 1}{Surface{1}; Layers{1}; Recombine;};
high[] = Extrude{0, 0, 1}{Surface{low[0]};};
Physical Volume("low") = {low[1]}; Physical Volume("high") = {high[1]};
Physical Surface("bottom") = {1}; Physical Surface("top") = {high[0]};
