#pragma once

// Samples a diffusion tensor in the cells of any mesh, to tell whether the coefficients along the
// axes describe it. Only otherwise does it need links of its own.

#include <optional>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/terms/sampling.hpp>

namespace stolarsky::detail::tensor {

/// The links of a tensor are too long for a grid, though a finer one may hold them.
struct TooAnisotropic : InputError {
  using InputError::InputError;
};

template <int Dim, class Scalar>
struct SampledTensor {
  using Tensor = typename TensorField<Dim, Scalar>::Tensor;

  std::vector<Tensor> values;       // per cell, or one for all
  std::array<bool, Dim> coupled{};  // per axis, whether an entry off the diagonal involves it

  const Tensor& operator[](Index cell) const { return values[values.size() == 1 ? 0 : cell]; }
};

/// Whether one Wiener process drives two axes anywhere. Stratonovich's drift then differs from that
/// of independent components, even if the diffusion is diagonal.
template <Mesh M, int Dim, class Scalar>
bool has_shared_noise(const M& mesh, const TensorField<Dim, Scalar>& field, const Scalar& time) {
  for (Index i = 0; field.has_noise() && i < mesh.size(); ++i) {
    const auto sigma = field.noise(i, mesh.point(i).template cast<Scalar>(), time);
    for (Index k = 0; k < sigma.cols(); ++k) {
      int driven = 0;
      for (int a = 0; a < Dim; ++a) driven += sigma(a, k) != 0 ? 1 : 0;
      if (driven > 1) return true;
    }
  }
  return false;
}

/// The problem's tensor, or nothing if it has none or a diagonal one.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] std::optional<SampledTensor<Dim, Scalar>> full_tensor(
    const M& mesh, const Problem<Dim, Scalar>& problem) {
  const TensorField<Dim, Scalar>* field = tensor_of(problem.diffusion);
  if (field == nullptr) return {};
  SampledTensor<Dim, Scalar> sampled;
  if (field->constant()) {
    sampled.values = {*field->constant()};
  } else if (field->table()) {
    require_length("the diffusion", std::ssize(*field->table()), mesh.size());
    sampled.values = *field->table();
  } else {
    sampled.values.reserve(mesh.size());
    prefer_huge_pages(sampled.values.data(), sizeof(sampled.values[0]) * sampled.values.capacity());
    sampled.values.resize(mesh.size());
    parallel_for(mesh.size(), block_size, [&](Index begin, Index end) {
      field->evaluate(points_of<Scalar>(mesh, begin, end), problem.time, &sampled.values[begin]);
    });
  }
  bool is_full = false;
  for (const auto& value : sampled.values) {
    for (int a = 0; a < Dim; ++a) {
      for (int b = 0; b < Dim; ++b) {
        if (a != b && value(a, b) != 0) is_full = sampled.coupled[a] = sampled.coupled[b] = true;
      }
    }
    if (std::find(sampled.coupled.begin(), sampled.coupled.end(), false) == sampled.coupled.end())
      break;
  }
  if (is_full ||
      (problem.flux_law == FluxLaw::stratonovich && has_shared_noise(mesh, *field, problem.time))) {
    return sampled;
  }
  return {};
}

/// For what reads only the coefficients along the axes. `what` names it in the message.
template <Mesh M, int Dim, class Scalar>
void refuse_full_tensor(const M& mesh, const Problem<Dim, Scalar>& problem, const char* what) {
  if (!full_tensor(mesh, problem)) return;
  fail(what, " does not take a full diffusion tensor; give one coefficient, or one per axis");
}

}  // namespace stolarsky::detail::tensor
