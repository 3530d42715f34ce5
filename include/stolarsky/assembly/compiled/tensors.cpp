#include <stolarsky/assembly/tensor/tensor_assembler.hpp>

namespace stolarsky::detail {

template struct TensorAssembler<2, double>;
template struct TensorAssembler<3, double>;
template class tensor::WallCellBuilder<2>;
template class tensor::WallCellBuilder<3>;

}  // namespace stolarsky::detail
