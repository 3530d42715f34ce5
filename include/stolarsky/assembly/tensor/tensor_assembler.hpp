#pragma once

// The entry to the assembly of full tensors. A tensor points to it, so that only a program that
// states one compiles it. It would otherwise double the time to compile any assembly on a grid.

#include <stolarsky/assembly/tensor/tensor_terms.hpp>

namespace stolarsky::detail {

/// The two steps, for a grid of any scalar.
template <int Dim, class GridScalar, class Scalar>
struct TensorSteps {
  using M = Grid<Dim, GridScalar>;

  tensor::TensorTerms<Scalar> (*terms)(const M&, const Problem<Dim, Scalar>&,
                                       tensor::SampledTensor<Dim, Scalar>,
                                       const MeshEdges<M, Scalar>&, const Vector<Scalar>&, bool,
                                       const BoundScheme<Dim, Scalar>&);
  std::vector<BoundaryTerm<Scalar>> (*wall_terms)(const M&, const Problem<Dim, Scalar>&,
                                                  const Vector<Scalar>&,
                                                  const std::vector<tensor::WallEdge<Scalar>>&);

  static TensorSteps compiled() { return {tensor::tensor_terms, tensor::wall_terms}; }
};

template <int Dim, class Scalar>
struct TensorAssembler : TensorSteps<Dim, Scalar, Scalar> {
  /// It is not inline, so that an explicit instantiation can compile it once.
  static const TensorAssembler* instance();
};

template <int Dim, class Scalar>
[[gnu::noinline]] const TensorAssembler<Dim, Scalar>* TensorAssembler<Dim, Scalar>::instance() {
  static const TensorAssembler steps{TensorSteps<Dim, Scalar, Scalar>::compiled()};
  return &steps;
}

#ifdef STOLARSKY_COMPILED
extern template struct TensorAssembler<2, double>;
extern template struct TensorAssembler<3, double>;
#endif

/// Those of a problem that has a tensor.
template <int Dim, class GridScalar, class Scalar>
TensorSteps<Dim, GridScalar, Scalar> tensor_steps(
    const Grid<Dim, GridScalar>& /*grid*/, [[maybe_unused]] const Problem<Dim, Scalar>& problem) {
  if constexpr (std::same_as<GridScalar, Scalar>) {
    return *tensor_of(problem.diffusion)->assembler();
  } else {
    return TensorSteps<Dim, GridScalar, Scalar>::compiled();
  }
}

}  // namespace stolarsky::detail
