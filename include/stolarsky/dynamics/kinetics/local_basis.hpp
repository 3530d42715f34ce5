#pragma once

#include <algorithm>
#include <stolarsky/dynamics/modes.hpp>
#include <vector>

namespace stolarsky::detail {

/// Mixes slow modes into functions X_j that are one at a centre of their own and zero at the
/// others, with the rates Q for which the generator maps X to X Q.
///
/// Modes are accurate as y = u √(m / ρ), in which each set has the same size however rarely it is
/// visited. Their errors grow in X_j = u / ρ where ρ is far below its value at centre j. There the
/// function is continued as a committor instead, and rates that drown in those errors are counted.
template <class Scalar>
class LocalBasis {
 public:
  Matrix<Scalar> functions;
  Matrix<Scalar> rates;

  template <class S>
  LocalBasis(const System<Scalar>& system, const Modes<Scalar>& modes, Index count,
             const Vector<Scalar>& density, const S& solver)
      : functions(system.size(), count),
        rates(Matrix<Scalar>::Zero(count, count)),
        root_(density.cwiseProduct(system.volumes()).cwiseSqrt()) {
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < system.size(); ++i) {
        functions(i, k) = root_[i] > 0 ? modes.densities(i, k) * system.volumes()[i] / root_[i] : 0;
      }
      if (modes.frequencies[k] != 0)
        rates(modes.frequencies[k] > 0 ? k + 1 : k - 1, k) = modes.frequencies[k];
      rates(k, k) = -modes.rates[k];
    }
    for (Index k = 0; k < count; ++k) scale(k, functions.col(k).cwiseAbs().maxCoeff());
    localize();
    const Scalar noise = Scalar(1e-5) * rates.cwiseAbs().maxCoeff();
    const Matrix<Scalar> size = rates.cwiseAbs();
    for (Index j = 0; j < count; ++j) {
      scale(j, 1 / root_[centres_[j]]);
      for (Index i = 0; i < system.size(); ++i) {
        functions(i, j) = trusted(i, j) ? functions(i, j) / root_[i] : 0;
      }
    }
    const std::vector<Selection> cores = find_cores();
    for (Index j = 0; j < count; ++j) complete(system, j, solver);
    for (Index i = 0; i < system.size(); ++i) {
      const Scalar sum = functions.row(i).sum();
      if (sum > 0) functions.row(i) /= sum;
    }
    if (size.minCoeff() > noise) return;

    const Matrix<Scalar> counted = transition_rates(system, cores, solver);
    const Vector<Scalar> mass = functions.transpose().lazyProduct(root_.cwiseAbs2());
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j < count; ++j) {
        // These are the rates of the process run backwards.
        if (size(i, j) <= noise) rates(i, j) = counted(j, i) * (mass[j] / mass[i]);
      }
      rates(i, i) = 0;
      rates(i, i) -= rates.row(i).sum();
    }
  }

 private:
  bool trusted(Index cell, Index j) const {
    return root_[cell] > Scalar(1e-3) * root_[centres_[j]];
  }

  /// Divides a function by a number.
  void scale(Index k, Scalar divisor) {
    if (!(abs(divisor) > 0)) {
      fail<SolveError>("the population of a set is below the range of the scalar type");
    }
    functions.col(k) /= divisor;
    rates.col(k) /= divisor;
    rates.row(k) *= divisor;
  }

  // Gauss-Jordan elimination on the columns. The largest entry that is left marks the next centre.
  void localize() {
    for (Index k = 0; k < functions.cols(); ++k) {
      Index cell = 0;
      Index column = 0;
      functions.rightCols(functions.cols() - k).cwiseAbs().maxCoeff(&cell, &column);
      functions.col(k).swap(functions.col(k + column));
      rates.col(k).swap(rates.col(k + column));
      rates.row(k).swap(rates.row(k + column));
      centres_.push_back(cell);
      scale(k, functions(cell, k));
      for (Index j = 0; j < functions.cols(); ++j) {
        if (j == k) continue;
        const Scalar share = functions(cell, j);
        functions.col(j) -= share * functions.col(k);
        rates.col(j) -= share * rates.col(k);
        rates.row(k) += share * rates.row(j);
      }
    }
  }

  std::vector<Selection> find_cores() const {
    std::vector<std::vector<Index>> cells(centres_.size());
    for (Index i = 0; i < functions.rows(); ++i) {
      for (Index j = 0; j < functions.cols(); ++j) {
        const Scalar level = root_[i] / root_[centres_[j]];
        if (functions(i, j) < Scalar(0.9) || 2 * level < 1 || level > 2) continue;
        cells[j].push_back(i);
        break;
      }
    }
    std::vector<Selection> cores;
    cores.reserve(cells.size());
    for (auto& core : cells) cores.emplace_back(functions.rows(), std::move(core));
    return cores;
  }

  template <class S>
  void complete(const System<Scalar>& system, Index j, const S& solver) {
    std::vector<Index> cells = centres_;
    for (Index i = 0; i < system.size(); ++i) {
      if (trusted(i, j)) cells.push_back(i);
    }
    const Selection known(system.size(), std::move(cells));
    const Absorbing<Scalar> process(system, {{known, "the known cells"}});
    Vector<Scalar> b = Vector<Scalar>::Zero(system.size());
    process.for_each_cut_jump([&](Index from, Index to, const Scalar& rate) {
      if (process.role(from) == Absorbing<Scalar>::free) b[from] += rate * functions(to, j);
    });
    functions.col(j) += TwoWay<Scalar, S>(process.network(), solver).backward(b);
  }

  Vector<Scalar> root_;  // √(m ρ)
  std::vector<Index> centres_;
};

}  // namespace stolarsky::detail
