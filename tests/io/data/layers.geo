// Two unit squares side by side. The meshes beside this file are from Gmsh 4.8:
//   gmsh -2 layers.geo -format msh22 -o layers-22.msh
//   gmsh -2 layers.geo -format msh41 -o layers-41.msh
// "-binary" in a name stands for -bin, and "-parts" for -part 3 -part_ghosts -save_parametric.
h = 0.5;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {2, 0, 0, h};
Point(4) = {2, 1, 0, h}; Point(5) = {1, 1, 0, h}; Point(6) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Periodic Curve{3} = {-6} Translate{2, 0, 0};
Physical Curve("left side") = {6};
Physical Curve("walls") = {1:6};
Physical Curve(9) = {-3};
Physical Surface("oxide") = {1};
Physical Surface("all") = {1, 2};
