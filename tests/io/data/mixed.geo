// Hexahedra, prisms, pyramids and tetrahedra of second order in a 1 x 1 x 2 box:
//   gmsh -3 mixed.geo -order 2 -format msh41 -bin -o mixed.msh
Point(1) = {0, 0, 0}; Point(2) = {0.4, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0}; Point(5) = {0.7, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Mesh.MeshSizeMin = 1;
Recombine Surface{1};
low[] = Extrude{0, 0, 1}{Surface{1, 2}; Layers{1}; Recombine;};
high[] = Extrude{0, 0, 1}{Surface{low[0], low[6]};};
Physical Volume("low") = {low[1], low[7]}; Physical Volume("high") = {high[1], high[7]};
Physical Surface("bottom") = {1, 2}; Physical Surface("top") = {high[0], high[6]};
