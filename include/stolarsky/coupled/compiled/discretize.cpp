#include <stolarsky/coupled/discrete/discretize.hpp>

namespace stolarsky::detail::coupled {

template class Discretizer<Grid<1>, double>;
template class Discretizer<Grid<2>, double>;
template class Discretizer<Grid<3>, double>;
template class Discretizer<CellMesh<2>, double>;
template class Discretizer<CellMesh<3>, double>;

}  // namespace stolarsky::detail::coupled
