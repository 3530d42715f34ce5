// A sixth of the ring 1 < r < 2, of third order: gmsh -2 sector.geo -order 3 -format msh41 -bin -o sector.msh
h = 0.3;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {2, 0, 0, h};
Point(4) = {1, Sqrt(3), 0, h}; Point(5) = {0.5, Sqrt(3) / 2, 0, h};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {5, 4}; Circle(4) = {2, 1, 5};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Transfinite Curve{4} = 5;
Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi / 3};
Physical Curve("inner") = {4}; Physical Curve("outer") = {2}; Physical Surface("ring") = {1};
Physical Curve("first") = {1}; Physical Curve("last") = {3};
