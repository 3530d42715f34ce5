// Graded bricks: gmsh -3 bricks.geo -format msh22 -o bricks.msh
Point(1) = {0, 0, 0}; Point(2) = {7, 0, 0};
Line(1) = {1, 2};
Transfinite Curve{1} = 4 Using Progression 2;
base[] = Extrude{0, 1, 0}{Curve{1}; Layers{2}; Recombine;};
body[] = Extrude{0, 0, 0.01}{Surface{base[1]}; Layers{{1, 1}, {0.1, 1}}; Recombine;};
Physical Volume("body") = {body[1]};
