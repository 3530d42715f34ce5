// The duals of triangles and tetrahedra, for the target stolarsky::compiled.

#include <stolarsky/mesh/dual.hpp>

namespace stolarsky::detail::tiling {

template CellTables<2> dual_tables(Simplices<2>, const DualOptions&,
                                   const std::vector<PairedSides>&);
template CellTables<3> dual_tables(Simplices<3>, const DualOptions&,
                                   const std::vector<PairedSides>&);

}  // namespace stolarsky::detail::tiling
