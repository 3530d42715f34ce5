#pragma once

// Writes a definite tensor T as Σ w e eᵀ, with weights w >= 0 and integer offsets e. Each term is
// a link with a two-point flux, so the scheme stays monotone: Fehrenbach and Mirebeau (2014),
// "Sparse non-negative stencils for anisotropic diffusion", J. Math. Imaging Vis. 49.
//
// The offsets are the Voronoi neighbours of the integer lattice in the metric M = T⁻¹, and w is the
// area of their facet over |M e|. Both follow from an obtuse superbase, which Selling's algorithm
// finds: Conway and Sloane (1992), "Low-dimensional lattices VI: Voronoi reduction of
// three-dimensional lattices", Proc. R. Soc. A 436. In the plane this is Selling's decomposition of
// T. In space it has seven terms for his six, but only it agrees with the cells at the walls.

#include <stolarsky/assembly/tensor/grid_shape.hpp>

namespace stolarsky::detail::tensor {

using Triple = std::array<double, 3>;
using Square = std::array<Triple, 3>;

template <int Dim, class Entry>
Triple times(const Square& matrix, const std::array<Entry, 3>& x) {
  Triple product{};
  for (int a = 0; a < Dim; ++a) {
    for (int b = 0; b < Dim; ++b) product[a] += matrix[a][b] * x[b];
  }
  return product;
}

template <int Dim, class Entry>
double dot(const Triple& x, const std::array<Entry, 3>& y) {
  double sum = 0;
  for (int a = 0; a < Dim; ++a) sum += x[a] * y[a];
  return sum;
}

/// A definite tensor in index space, with its inverse. In the plane, both are padded by a one.
struct IndexTensor {
  Square tensor{}, metric{};
  double determinant = 0;  // of the tensor

  /// Completes it from `tensor`.
  void invert() {
    const Square& t = tensor;
    for (int a = 0; a < 3; ++a) {
      for (int b = 0; b < 3; ++b) {
        const int c = (a + 1) % 3, d = (a + 2) % 3, e = (b + 1) % 3, f = (b + 2) % 3;
        metric[a][b] = t[c][e] * t[d][f] - t[c][f] * t[d][e];
      }
    }
    determinant = dot<3>(t[0], metric[0]);
    const double inverse = 1 / determinant;
    for (Triple& row : metric) {
      for (double& entry : row) entry *= inverse;
    }
  }
};

/// One term of the decomposition.
struct Neighbour {
  Offset offset{};
  double weight = 0;
};

/// Whether a term is more than rounding. The values of w e·M e add up to the dimension.
template <int Dim>
bool is_significant(const Neighbour& term, const Square& metric) {
  constexpr double least_share = 1e-13;  // some hundred roundings
  return term.weight * dot<Dim>(times<Dim>(metric, term.offset), term.offset) > least_share;
}

/// The decomposition of one tensor after another. Each reduction starts from the last superbase.
template <int Dim>
class LatticeStencil {
 public:
  /// The offsets differ modulo 2. Bit a of a parity says that an offset is odd along axis a.
  static constexpr int parities = 1 << Dim;

  LatticeStencil() {
    for (int a = 0; a < Dim; ++a) {
      base_[a + 1][a] = 1;
      base_[0][a] = -1;
    }
  }

  /// Says whether it has succeeded, which it does unless the offsets span thousands of cells.
  /// Given a parity, it finds `only` that term and leaves the others without weight.
  [[gnu::noinline]] bool decompose(const IndexTensor& local, int only = 0) {
    constexpr int most_steps = 10000;  // a step may lengthen an offset by as little as one cell
    int steps = 0;
    while (reduce_once(local.metric)) {
      if (++steps == most_steps) return false;
    }
    const auto& p = conorm_;
    const auto set = [&](const Offset& e, double weight) {
      const int parity = (e[0] & 1) | (e[1] & 1) << 1 | (e[2] & 1) << 2;
      Neighbour& term = terms_[parity];
      term.weight = 0;
      if (only != 0 && parity != only) return;
      const int sign = leads_ahead(e) ? 1 : -1;
      for (int a = 0; a < Dim; ++a) term.offset[a] = sign * e[a];
      term.weight = weight * local.determinant;
      if (!is_significant<Dim>(term, local.metric)) term.weight = 0;
    };
    for (int i = 0; i <= Dim; ++i) {
      const int j = (i + 1) % (Dim + 1), k = (i + 2) % (Dim + 1), l = (i + 3) % (Dim + 1);
      set(base_[i], Dim == 2 ? p[j][k] : p[j][k] * p[k][l] + p[k][l] * p[l][j] + p[l][j] * p[j][k]);
    }
    for (int j = 1; Dim == 3 && j <= 3; ++j) {
      set(plus(base_[0], base_[j]), p[0][j] * p[j % 3 + 1][(j + 1) % 3 + 1]);
    }
    return true;
  }

  /// The term of a parity from 1 on. Its offset leads ahead, and its weight may be zero.
  const Neighbour& operator[](int parity) const { return terms_[parity]; }

  /// The longest jump along an axis.
  int reach(int axis) const {
    int most = 0;
    for (const Neighbour& term : terms_) {
      if (term.weight > 0) most = std::max(most, std::abs(term.offset[axis]));
    }
    return most;
  }

  /// How far the Voronoi cell extends along each axis. It is the sum of one segment per conorm.
  Triple half_widths(const IndexTensor& local) const {
    Triple widths{};
    for (int i = 0; i <= Dim; ++i) {
      for (int j = 0; j < i; ++j) {
        std::array<Triple, 2> others{Triple{}, Triple{0, 0, 1}};
        for (int k = 0, found = 0; k <= Dim; ++k) {
          if (k == i || k == j) continue;
          std::copy(base_[k].begin(), base_[k].end(), others[found++].begin());
        }
        const auto& [u, v] = others;
        const Triple normal{u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2],
                            u[0] * v[1] - u[1] * v[0]};
        const Triple segment = times<Dim>(local.tensor, normal);
        for (int a = 0; a < Dim; ++a) widths[a] += conorm_[i][j] * std::abs(segment[a]) / 2;
      }
    }
    return widths;
  }

 private:
  // Takes one of Selling's steps if two vectors form an acute angle, and otherwise sets the
  // conorms.
  bool reduce_once(const Square& metric) {
    for (int i = 1; i <= Dim; ++i) {
      const Triple image = times<Dim>(metric, base_[i]);
      for (int j = 0; j < i; ++j) {
        const double product = dot<Dim>(image, base_[j]);
        conorm_[i][j] = conorm_[j][i] = std::max(-product, 0.0);
        if (product <= 0 || product <= rounding_of_product(metric, base_[i], base_[j])) continue;
        for (int k = 0; k <= Dim; ++k) {
          if (k == i || k == j) continue;
          for (int a = 0; a < Dim; ++a) base_[k][a] += (Dim == 2 ? 2 : 1) * base_[i][a];
        }
        base_[i] = negated(base_[i]);
        return true;
      }
    }
    return false;
  }

  // Steps at a right angle, which rounding alone decides, could go round in a circle.
  static double rounding_of_product(const Square& metric, const Offset& u, const Offset& v) {
    double size = 0;
    for (int a = 0; a < Dim; ++a) {
      for (int b = 0; b < Dim; ++b) size += std::abs(metric[a][b] * u[a] * v[b]);
    }
    return 2 * Dim * epsilon<double>() * size;
  }

  std::array<Offset, Dim + 1> base_{};             // a basis of the lattice, and minus its sum
  std::array<std::array<double, 4>, 4> conorm_{};  // minus their products in the metric
  std::array<Neighbour, parities> terms_{};
};

}  // namespace stolarsky::detail::tensor
