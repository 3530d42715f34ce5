#include <stolarsky/assembly/tensor/wall_cell.hpp>

namespace stolarsky::detail::tensor {

template class WallCellBuilder<2>;
template class WallCellBuilder<3>;

}  // namespace stolarsky::detail::tensor
