#pragma once

// The diffusion tensor and the drift at the middles of links. With the spacings H, the tensor in
// index space is det H · H⁻¹ D H⁻¹. Itô's law is Fick's with the further drift -div D, and
// Stratonovich's with -σ div σ / 2: Gardiner (2009), "Stochastic Methods", section 4.3.

#include <stolarsky/assembly/tensor/index_space.hpp>
#include <stolarsky/assembly/tensor/lattice_stencil.hpp>
#include <stolarsky/assembly/tensor/sampled_tensor.hpp>

namespace stolarsky::detail::tensor {

/// The tensor at one place, in the form that the geometry needs: H⁻¹ D H⁻¹ = scale * tensor.
///
/// An axis is `apart` if the tensor couples it to no other, or has no diffusion along it here. Its
/// faces then get the usual rates, and its row of `tensor` is that of the identity.
template <class Scalar>
struct LocalTensor : IndexTensor {
  Scalar scale = 1;
  Scalar volume = 1;  // det H
  std::array<bool, 3> apart{};
};

template <int Dim, class Scalar>
class TensorCoefficients {
 public:
  using Tensor = typename TensorField<Dim, Scalar>::Tensor;
  using X = Point<Dim, Scalar>;

  /// The problem must outlive it.
  template <class GridScalar>
  [[gnu::noinline]] TensorCoefficients(const Grid<Dim, GridScalar>& grid,
                                       const Problem<Dim, Scalar>& problem,
                                       SampledTensor<Dim, Scalar> sampled)
      : space(grid),
        in_cells(std::move(sampled)),
        problem_(problem),
        field_(*tensor_of(problem.diffusion)) {
    for (int a = 0; a < Dim; ++a) {
      if (problem.drift[a].is_pointwise()) continue;
      cell_drift_[a] =
          sample_cells(grid, problem.drift[a], problem.time, "the drift", Admit::finite);
    }
    if (has_noise_drift()) add_noise_drift();
    may_jump_ = problem.flux_law == FluxLaw::fick && !field_.constant() && !field_.table() &&
                has_steep_face();
  }

  IndexSpace<Dim, Scalar> space;
  SampledTensor<Dim, Scalar> in_cells;

  /// Whether the tensor in index space is the same everywhere.
  bool is_uniform() const { return field_.constant() && space.is_uniform(); }

  bool has_drift() const { return !problem_.drift.is_zero() || has_noise_drift(); }

  /// The tensor at each middle. Under Fick's law the cells around it act like resistances in
  /// series. Under the others a low diffusion is no such barrier, since the density rises there.
  [[gnu::noinline]] void evaluate(const std::vector<Offset>& middles,
                                  std::vector<Tensor>& values) const {
    values.resize(middles.size());
    if (field_.constant()) return std::fill(values.begin(), values.end(), in_cells[0]);
    if (!field_.table()) field_.evaluate(positions(middles), problem_.time, values.data());
    if (!field_.table() && !may_jump_) return;
    const bool fick = problem_.flux_law == FluxLaw::fick;
    for (std::size_t k = 0; k < middles.size(); ++k) {
      if (fick && (field_.table() || jumps_around(middles[k], values[k]))) {
        values[k] = in_series(middles[k]);
      } else if (field_.table()) {
        for (int entry = 0; entry < Dim * Dim; ++entry) {
          values[k](entry) =
              space.mean_around(middles[k], [&](Index cell) { return in_cells[cell](entry); });
        }
      }
    }
  }

  /// The drift at each middle, with that of the noise.
  [[gnu::noinline]] void evaluate_drift(const std::vector<Offset>& middles,
                                        std::vector<X>& values) const {
    values.resize(middles.size());
    const std::vector<X> points = positions(middles);
    std::vector<Scalar> part(middles.size(), Scalar(0));
    for (int a = 0; a < Dim; ++a) {
      const bool pointwise = problem_.drift[a].is_pointwise();
      if (pointwise) problem_.drift[a].evaluate(points, problem_.time, part.data());
      for (std::size_t k = 0; k < middles.size(); ++k) {
        values[k][a] = pointwise ? checked_drift(part[k], points[k]) : Scalar(0);
        if (cell_drift_[a].size() == 0) continue;
        values[k][a] += space.mean_around(middles[k], [&](Index i) { return cell_drift_[a][i]; });
      }
    }
  }

  /// The same at a point near a cell.
  X drift_near(Index cell, const X& x) const {
    X drift;
    for (int a = 0; a < Dim; ++a) {
      const Field<Dim, Scalar>& field = problem_.drift[a];
      drift[a] = field.is_pointwise() ? checked_drift(field.at(x, problem_.time), x) : Scalar(0);
      if (cell_drift_[a].size() > 0) drift[a] += cell_drift_[a][cell];
    }
    return drift;
  }

  /// Checks a value of the tensor, and takes it to index space.
  [[gnu::noinline]] void set_local(const Tensor& d, const Offset& middle,
                                   LocalTensor<Scalar>& result) const {
    if (!has_plain_entries(d)) check_entries(d, middle);
    std::array<Scalar, Dim> per_length;
    std::array<bool, Dim> apart;
    Scalar largest = 0;
    Scalar volume = 1;
    STOLARSKY_UNROLL
    for (int a = 0; a < Dim; ++a) {
      per_length[a] = space.inverse_spacing(a, middle);
      volume *= space.spacing(a, middle);
      result.apart[a] = apart[a] = !in_cells.coupled[a] || d(a, a) == 0;
      if (!apart[a]) largest = std::max<Scalar>(largest, d(a, a) * per_length[a] * per_length[a]);
    }
    const Scalar scale = largest > 0 ? largest : Scalar(1);
    result.scale = scale;
    result.volume = volume;
    result.tensor[2][2] = 1;
    STOLARSKY_UNROLL
    for (int a = 0; a < Dim; ++a) {
      STOLARSKY_UNROLL
      for (int b = 0; b <= a; ++b) {
        result.tensor[a][b] = result.tensor[b][a] =
            apart[a] ? double(a == b)
                     : static_cast<double>(d(a, b) * per_length[a] * per_length[b] / scale);
      }
    }
    result.template invert<Dim>();
    check_definite(result, d, middle);
  }

  /// The same as a new value.
  LocalTensor<Scalar> local(const Tensor& d, const Offset& middle) const {
    LocalTensor<Scalar> result;
    set_local(d, middle, result);
    return result;
  }

  /// Decomposes a tensor, and refuses it if its links are too long for the grid.
  [[gnu::noinline]] void decompose(const LocalTensor<Scalar>& local, const Offset& middle,
                                   LatticeStencil<Dim>& stencil, int only_parity = 0) const {
    if (!stencil.decompose(local, only_parity)) refuse_reach(middle, 0, 0);
    for (int a = 0; a < Dim; ++a) {
      const int reach = stencil.reach(a, only_parity);
      if (reach > 1 && reach > allowed_reach(a)) refuse_reach(middle, a, reach);
    }
  }

  /// D⁻¹ b, along the axes that are not apart. Its product with a step is the Péclet number.
  X peclet_per_length(const LocalTensor<Scalar>& local, const Offset& middle,
                      const X& drift) const {
    X result;
    for (int a = 0; a < Dim; ++a) {
      Scalar sum = 0;
      for (int b = 0; b < Dim && !local.apart[a]; ++b) {
        sum += static_cast<Scalar>(local.metric[a][b]) * drift[b] / space.spacing(b, middle);
      }
      result[a] = sum / (local.scale * space.spacing(a, middle));
    }
    return result;
  }

  /// Under Itô's law, a factor s of the tensor acts like the potential log s. This replaces the
  /// difference quotients of the trace by that rise, so that u = 1 / s is exact even across a jump.
  /// `axis` is any along which the step leads.
  Scalar ito_correction(Index from, Index to, const Offset& middle, const Tensor& d, const X& step,
                        int axis) const {
    if (trace_gradient_[0].size() == 0) return 0;
    const Scalar before = trace_of(in_cells[from], axis);
    const Scalar after = trace_of(in_cells[to], axis);
    if (!(before > 0 && after > 0 && trace_of(d, axis) > 0)) return 0;
    const Scalar change = space.mean_around(middle, [&](Index cell) {
      Scalar sum = 0;
      for (int a = 0; a < Dim; ++a) sum += step[a] * trace_gradient_[a][cell];
      return sum;
    });
    return log(after / before) - change / trace_of(d, axis);
  }

 private:
  // Traces jump if they differ by this factor, at which their harmonic mean is 8/9 of their mean.
  static constexpr int contrast = 2;

  bool has_noise_drift() const { return problem_.flux_law != FluxLaw::fick && !field_.constant(); }

  // The trace of the block that holds an axis: all coupled axes, or that one alone.
  Scalar trace_of(const Tensor& d, int axis) const {
    if (!in_cells.coupled[axis]) return d(axis, axis);
    Scalar sum = 0;
    for (int a = 0; a < Dim; ++a) sum += in_cells.coupled[a] ? d(a, a) : Scalar(0);
    return sum;
  }

  // Per block, the mean of D / tr D over the cells around a middle, times the harmonic one of tr D.
  Tensor in_series(const Offset& middle) const {
    Tensor sum = Tensor::Zero();
    X resistance = X::Zero();
    space.for_each_around(middle, [&](Index cell) {
      for (int a = 0; a < Dim; ++a) {
        const Scalar trace = trace_of(in_cells[cell], a);
        resistance[a] += trace > 0 ? Scalar(1 / trace) : infinity<Scalar>();
        for (int b = 0; b < Dim && trace > 0; ++b) sum(a, b) += in_cells[cell](a, b) / trace;
      }
    });
    for (int k = 0; k < Dim * Dim; ++k) sum(k) /= resistance[k % Dim];
    return sum;
  }

  // Whether the cells around a middle differ too much for the value d there to stand for them. One
  // that falls steadily to zero at a point does not count, or that point would be cut off.
  bool jumps_around(const Offset& middle, const Tensor& d) const {
    X least = X::Constant(infinity<Scalar>());
    X most = X::Zero();
    space.for_each_around(middle, [&](Index cell) {
      for (int a = 0; a < Dim; ++a) {
        const Scalar trace = trace_of(in_cells[cell], a);
        least[a] = std::min(least[a], trace);
        most[a] = std::max(most[a], trace);
      }
    });
    for (int a = 0; a < Dim; ++a) {
      if (most[a] <= contrast * least[a]) continue;
      if (least[a] > epsilon<Scalar>() * most[a] || 4 * trace_of(d, a) > 3 * most[a]) return true;
    }
    return false;
  }

  // Without one nothing `jumps_around`, since at most Dim faces part two cells around a middle.
  [[gnu::noinline]] bool has_steep_face() const {
    const Scalar limit = Scalar(1.25);  // just below the cube root of the contrast
    const GridShape& shape = space.shape;
    const auto count = [&](Index begin, Index end) {
      Index steep = 0;
      Offset at = shape.place(begin);
      for (Index i = begin; i < end && steep == 0; ++i, shape.advance(at)) {
        for (int axis = 0; axis < Dim; ++axis) {
          const CellIndex next = shape.cell(plus(at, unit_offset(axis)));
          for (int a = 0; a < Dim && next >= 0; ++a) {
            const Scalar here = trace_of(in_cells[i], a);
            const Scalar there = trace_of(in_cells[next], a);
            steep += here <= limit * there && there <= limit * here ? 0 : 1;
          }
        }
      }
      return steep;
    };
    return parallel_reduce(shape.size(), light_grain, Index{0}, count) > 0;
  }

  std::vector<X> positions(const std::vector<Offset>& middles) const {
    std::vector<X> points(middles.size());
    for (std::size_t k = 0; k < middles.size(); ++k) points[k] = space.position(middles[k]);
    return points;
  }

  static Scalar checked_drift(const Scalar& value, const X& x) {
    if (!isfinite(value)) refuse("the drift", Admit::finite, value, message("the point ", x));
    return value;
  }

  [[gnu::noinline]] void add_noise_drift() {
    const GridShape& shape = space.shape;
    const bool ito = problem_.flux_law == FluxLaw::ito;
    if (!ito && !field_.has_noise()) {
      fail("Stratonovich's law with a diffusion tensor that varies needs the noise matrix, which ",
           "the tensor does not determine; make the problem with from_sde");
    }
    for (int a = 0; a < Dim; ++a) {
      if (cell_drift_[a].size() == 0) cell_drift_[a] = filled(shape.size(), Scalar(0));
      if (ito) trace_gradient_[a] = uninitialized<Scalar>(shape.size());
    }
    if (!ito) return add_stratonovich_drift();
    for_each_index(shape.size(), [&](Index i) {
      const Offset at = shape.place(i);
      for (int b = 0; b < Dim; ++b) {
        trace_gradient_[b][i] =
            space.derivative(b, at, [&](Index cell) { return trace_of(in_cells[cell], b); });
        for (int a = 0; a < Dim; ++a) {
          cell_drift_[a][i] -=
              space.derivative(b, at, [&](Index cell) { return in_cells[cell](a, b); });
        }
      }
    });
  }

  [[gnu::noinline]] void add_stratonovich_drift() {
    const GridShape& shape = space.shape;
    std::vector<typename TensorField<Dim, Scalar>::Noise> sigma(shape.size());
    for_each_index(shape.size(), [&](Index i) {
      sigma[i] = field_.noise(i, space.position(space.middle(shape.place(i))), problem_.time);
    });
    for (Index i = 0; i < shape.size(); ++i) {
      if (sigma[i].cols() == sigma[0].cols()) continue;
      fail("the noise has ", sigma[0].cols(), " columns in cell 0, but ", sigma[i].cols(),
           " in cell ", i, "; pad it with zeros");
    }
    for_each_index(shape.size(), [&](Index i) {
      const Offset at = shape.place(i);
      for (Index k = 0; k < sigma[i].cols(); ++k) {
        Scalar divergence = 0;
        for (int b = 0; b < Dim; ++b) {
          divergence += space.derivative(b, at, [&](Index cell) { return sigma[cell](b, k); });
        }
        for (int a = 0; a < Dim; ++a) cell_drift_[a][i] -= sigma[i](a, k) * divergence / 2;
      }
    });
  }

  // A link that spans more than half of an axis resolves nothing. Those of an eigenvalue ratio up
  // to 100, on cells of up to 2 : 1, are let through on any grid that holds them, since refinement
  // starts there.
  int allowed_reach(int axis) const {
    constexpr int short_reach = 10;
    constexpr int longest_reach = 4096;  // far within the range of a Jump, even beside walls
    const int extent = space.shape.extent[axis];
    return std::min(std::max(extent / 2, std::min(extent - 1, short_reach)), longest_reach);
  }

  // A reach of zero stands for one that was too long to find.
  [[noreturn, gnu::noinline]] void refuse_reach(const Offset& middle, int axis, int reach) const {
    fail<TooAnisotropic>(
        "the diffusion tensor at ", space.position(middle), " is too anisotropic for the grid: ",
        reach > 0 ? message("it needs links that span ", reach, " cells along axis ", axis,
                            ", which has ", space.shape.extent[axis])
                  : std::string("its links would span thousands of cells"),
        ". Refine all axes alike, turn them towards its eigenvectors, or choose their steps in ",
        "proportion to the roots of its diagonal");
  }

  // Products of matrices are symmetric only to rounding, and may have been made in float.
  static Scalar symmetry_tolerance() {
    return std::max<Scalar>(Scalar(1e-6), 256 * epsilon<Scalar>());
  }

  // A quick test, which nearly all tensors pass that `check_entries` would let through.
  [[gnu::always_inline]] static bool has_plain_entries(const Tensor& d) {
    bool is_plain = true;
    STOLARSKY_UNROLL
    for (int a = 0; a < Dim; ++a) {
      is_plain &= d(a, a) > 0 && d(a, a) < infinity<Scalar>();
      STOLARSKY_UNROLL
      for (int b = 0; b < a; ++b) {
        is_plain &= abs(d(a, b) - d(b, a)) <= symmetry_tolerance() * std::min(d(a, a), d(b, b));
      }
    }
    return is_plain;
  }

  [[gnu::noinline]] void check_entries(const Tensor& d, const Offset& middle) const {
    for (int k = 0; k < Dim * Dim; ++k) {
      if (!isfinite(d(k))) refuse_tensor(d, middle, "is not finite; check its formula there");
    }
    for (int a = 0; a < Dim; ++a) {
      if (d(a, a) < 0) refuse_tensor(d, middle, indefinite);
      for (int b = 0; b < a; ++b) {
        if (d(a, b) != d(b, a) &&
            abs(d(a, b) - d(b, a)) > symmetry_tolerance() * sqrt(d(a, a)) * sqrt(d(b, b))) {
          refuse_tensor(d, middle,
                        "is not symmetric; give its symmetric part, and the divergence of the "
                        "rest as a drift, or give a noise matrix to from_sde");
        }
        if (d(a, b) != 0 && (d(a, a) == 0 || d(b, b) == 0)) refuse_tensor(d, middle, indefinite);
      }
    }
  }

  // Sylvester's criterion, on the matrix of correlations.
  void check_definite(const IndexTensor& local, const Tensor& d, const Offset& middle) const {
    // Below this the inverse has too few digits to choose the links by.
    const double least = std::max(1e-12, 8 * static_cast<double>(epsilon<Scalar>()));
    const Square& t = local.tensor;
    // No entry of the diagonal exceeds one, so this is enough, and needs no division.
    if (local.determinant > least && t[0][0] * t[1][1] - t[0][1] * t[0][1] > least) return;
    const double minor = std::min(1 - t[0][1] / t[0][0] * (t[0][1] / t[1][1]),
                                  local.determinant / t[0][0] / t[1][1] / t[2][2]);
    if (minor > least) return;
    refuse_tensor(d, middle,
                  minor < -least
                      ? indefinite
                      : "is singular, and so too anisotropic for any grid; turn the axes so that "
                        "one follows the direction without noise, or add some noise along it");
  }

  [[noreturn, gnu::noinline]] void refuse_tensor(const Tensor& d, const Offset& middle,
                                                 const char* reason) const {
    std::string rows;
    for (int a = 0; a < Dim; ++a) {
      X row;
      for (int b = 0; b < Dim; ++b) row[b] = d(a, b);
      rows += message(a == 0 ? "" : ", ", row);
    }
    const Offset at{middle[0] / 2, middle[1] / 2, middle[2] / 2};
    fail("the diffusion tensor (", rows, ") at ", space.position(middle), ", by cell ",
         space.shape.cell(at), ", ", reason);
  }

  static constexpr const char* indefinite =
      "is indefinite, but must be positive definite: its diagonal must be positive, and its "
      "correlations D_ab / sqrt(D_aa D_bb) must be those of some noise, between -1 and 1";

  const Problem<Dim, Scalar>& problem_;
  const TensorField<Dim, Scalar>& field_;
  std::array<Vector<Scalar>, Dim> cell_drift_;      // the part that is known per cell only, if any
  std::array<Vector<Scalar>, Dim> trace_gradient_;  // under Itô's law
  bool may_jump_ = false;  // whether the cells may have to stand in for a callable
};

}  // namespace stolarsky::detail::tensor
