// Graded bricks: gmsh -3 bricks.geo -format msh22 -o bricks.msh
Point(1) = {0, 0, 0}; Point(2) = {7, 0, 0}; Point(3) = {7, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, -3} = 4 Using Progression 2; Transfinite Curve{2, 4} = 3;
Transfinite Surface{1}; Recombine Surface{1};
body[] = Extrude{0, 0, 0.01}{Surface{1}; Layers{{1, 1}, {0.1, 1}}; Recombine;};
Physical Volume("body") = {body[1]};
