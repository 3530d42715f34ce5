// A periodic cube whose paired sides are in no group: gmsh -3 cube.geo -format msh41 -o cube.msh
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Mesh.MeshSizeMin = 0.5;
Mesh.MeshSizeMax = 0.5;
Periodic Surface{2} = {1} Translate{1, 0, 0};
Physical Surface("boundary") = {3, 4};
Physical Volume("body") = {1};
