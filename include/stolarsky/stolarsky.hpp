#pragma once

// All of the library that needs only Eigen.

#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/analysis/energy.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/assembly/curvature_corrected.hpp>
#include <stolarsky/assembly/edge_integral.hpp>
#include <stolarsky/assembly/local_stolarsky.hpp>
#include <stolarsky/dynamics/basins.hpp>
#include <stolarsky/dynamics/committor.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/dynamics/pcca.hpp>
#include <stolarsky/dynamics/transitions.hpp>
#include <stolarsky/io/csv.hpp>
#include <stolarsky/io/gmsh.hpp>
#include <stolarsky/io/landscape.hpp>
#include <stolarsky/io/matrix_market.hpp>
#include <stolarsky/io/vtk.hpp>
#include <stolarsky/means/f_mean.hpp>
#include <stolarsky/means/named.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/mesh/arrays.hpp>
#include <stolarsky/mesh/dual.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/mesh/interpolate.hpp>
#include <stolarsky/mesh/quality.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/eigen_adapter.hpp>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/error_bound.hpp>
#include <stolarsky/solvers/multigrid.hpp>
#include <stolarsky/solvers/multigrid_preconditioner.hpp>
#include <stolarsky/solvers/solve.hpp>
