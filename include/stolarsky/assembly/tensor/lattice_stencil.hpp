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
#include <stolarsky/core/simd/pack.hpp>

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

  /// Completes it from `tensor`, which is symmetric.
  template <int Dim>
  [[gnu::always_inline]] void invert() {
    const Square& t = tensor;
    const auto cofactor = [&](int a, int b) {
      if (Dim == 2) return a == b ? t[1 - a][1 - a] : -t[a][b];
      const int c = (a + 1) % 3, d = (a + 2) % 3, e = (b + 1) % 3, f = (b + 2) % 3;
      return t[c][e] * t[d][f] - t[c][f] * t[d][e];
    };
    determinant = 0;
    STOLARSKY_UNROLL
    for (int b = 0; b < Dim; ++b) determinant += t[0][b] * cofactor(0, b);
    const double inverse = 1 / determinant;
    metric[2][2] = 1;
    STOLARSKY_UNROLL
    for (int a = 0; a < Dim; ++a) {
      STOLARSKY_UNROLL
      for (int b = 0; b <= a; ++b) metric[a][b] = metric[b][a] = cofactor(b, a) * inverse;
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
    list_offsets();
  }

  /// Says whether it has succeeded, which it does unless the offsets span thousands of cells.
  /// Given a parity, it finds `only` that term and leaves the weights of the others undefined.
  [[gnu::always_inline]] bool decompose(const IndexTensor& local, int only = 0) {
    if (!set_conorms(local.metric) && !reduce(local.metric)) return false;
    const auto& p = conorm_;
    std::array<double, parities - 1> facets{};  // in the order of `list_offsets`
    STOLARSKY_UNROLL
    for (int i = 0; i <= Dim; ++i) {
      const int j = (i + 1) % (Dim + 1), k = (i + 2) % (Dim + 1), l = (i + 3) % (Dim + 1);
      facets[i] = Dim == 2 ? p[j][k] : p[j][k] * p[k][l] + p[k][l] * p[l][j] + p[l][j] * p[j][k];
    }
    if constexpr (Dim == 3) {
      STOLARSKY_UNROLL
      for (int j = 1; j <= 3; ++j) facets[Dim + j] = p[0][j] * p[j % 3 + 1][(j + 1) % 3 + 1];
    }
    for (int parity = std::max(only, 1); parity < (only != 0 ? only + 1 : parities); ++parity) {
      Neighbour& term = terms_[parity];
      term.weight = facets[facet_of_[parity]] * local.determinant;
      if (!is_significant<Dim>(term, local.metric)) term.weight = 0;
    }
    return true;
  }

  /// The term of a parity from 1 on. Its offset leads ahead, and its weight may be zero.
  const Neighbour& operator[](int parity) const { return terms_[parity]; }

  /// The longest jump along an axis, of all terms or `only` of that with a parity.
  int reach(int axis, int only = 0) const {
    if (only != 0) return terms_[only].weight > 0 ? std::abs(terms_[only].offset[axis]) : 0;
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
  // Says whether the superbase is still obtuse, as it mostly is. Only then are they valid.
  [[gnu::always_inline]] bool set_conorms(const Square& metric) {
    bool is_obtuse = true;
    STOLARSKY_UNROLL
    for (int i = 1; i <= Dim; ++i) {
      const Triple image = times<Dim>(metric, real_base_[i]);
      STOLARSKY_UNROLL
      for (int j = 0; j < i; ++j) {
        const double conorm = -dot<Dim>(image, real_base_[j]);
        conorm_[i][j] = conorm_[j][i] = conorm;
        is_obtuse &= conorm >= 0;
      }
    }
    return is_obtuse;
  }

  // Selling's algorithm. It says whether it has come to an end.
  [[gnu::noinline]] bool reduce(const Square& metric) {
    constexpr int most_steps = 10000;  // a step may lengthen an offset by as little as one cell
    int steps = 0;
    while (steps < most_steps && reduce_once(metric)) ++steps;
    if (steps > 0) list_offsets();
    return steps < most_steps;
  }

  // The Voronoi neighbours are the vectors of the superbase, and in space the sums of two of them.
  [[gnu::noinline]] void list_offsets() {
    for (int facet = 0; facet < parities - 1; ++facet) {
      const Offset e = facet <= Dim ? base_[facet] : plus(base_[0], base_[facet - Dim]);
      const int parity = (e[0] & 1) | (e[1] & 1) << 1 | (e[2] & 1) << 2;
      terms_[parity].offset = leads_ahead(e) ? e : negated(e);
      facet_of_[parity] = facet;
    }
    for (int i = 0; i <= Dim; ++i)
      std::copy(base_[i].begin(), base_[i].end(), real_base_[i].begin());
  }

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

  std::array<Offset, Dim + 1> base_{};       // a basis of the lattice, and minus its sum
  std::array<Triple, Dim + 1> real_base_{};  // the same in floating point
  std::array<std::array<double, 4>, 4>
      conorm_{};  // minus the products of its vectors in the metric
  std::array<Neighbour, parities> terms_{};
  std::array<int, parities> facet_of_{};  // per parity, its place in `list_offsets`
};

}  // namespace stolarsky::detail::tensor
