#pragma once

#include <stolarsky/assembly/reconstruction/edge_table_of_mesh.hpp>
#include <stolarsky/assembly/reconstruction/gradient_stencils.hpp>
#include <stolarsky/assembly/reconstruction/line_stencils.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>

namespace stolarsky::detail::reconstruction {

/// A problem on a mesh, without their types: all that the high-resolution scheme reads.
template <class Scalar>
struct Discretization {
  System<Scalar> system;  // by Scharfetter-Gummel
  EdgeTable<Scalar> table;
  // The stencils of that table, or of one that differs in its rates or has fewer open edges. It
  // refers to the mesh and the problem.
  std::function<std::unique_ptr<Stencils<Scalar>>(const EdgeTable<Scalar>&)> stencils;
};

/// `system` is what `assemble` makes of the problem by default. This is not inline, so that an
/// explicit instantiation can compile it once.
template <Mesh M, class Scalar>
[[gnu::noinline]] Discretization<Scalar> discretize(const M& mesh,
                                                    const Problem<dimension_of<M>, Scalar>& problem,
                                                    const System<Scalar>& system) {
  return {system, edge_table(mesh, problem, system),
          [&, tensor = data_of(system).tensor](const EdgeTable<Scalar>& table) {
            if constexpr (is_grid<M>) {
              if constexpr (dimension_of<M> == 2 || dimension_of<M> == 3) {
                if (tensor) return gradient_stencils<dimension_of<M>>(*tensor, table);
              }
              return line_stencils(mesh, table);
            } else {
              return gradient_stencils(mesh, problem, table);
            }
          }};
}

#ifdef STOLARSKY_COMPILED
extern template Discretization<double> discretize(const Grid<1>&, const Problem<1>&,
                                                  const System<double>&);
extern template Discretization<double> discretize(const Grid<2>&, const Problem<2>&,
                                                  const System<double>&);
extern template Discretization<double> discretize(const Grid<3>&, const Problem<3>&,
                                                  const System<double>&);
extern template Discretization<double> discretize(const CellMesh<2>&, const Problem<2>&,
                                                  const System<double>&);
extern template Discretization<double> discretize(const CellMesh<3>&, const Problem<3>&,
                                                  const System<double>&);
#endif

}  // namespace stolarsky::detail::reconstruction
