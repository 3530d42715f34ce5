#pragma once

// The discrete operator as a weighted directed graph. Its matrix is a column diagonally dominant
// M-matrix, held as the off-diagonal entries (the rates) and the column sums (the leaks). Divided
// by the cell volumes, the rates are those of a continuous-time Markov chain, and the leak is its
// killing rate.

#include <memory>
#include <stolarsky/assembly/terms/compressed_matrix.hpp>
#include <stolarsky/assembly/topology.hpp>
#include <stolarsky/core/error.hpp>
#include <stolarsky/core/runtime/arrays.hpp>
#include <utility>
#include <vector>
#include <Eigen/SparseCore>

namespace stolarsky {

/// The sparse matrices that the library hands out.
template <class Scalar = double>
using SparseMatrix = Eigen::SparseMatrix<Scalar>;

namespace detail {

/// The arrays of a network, each shared between the networks that agree in it.
template <class Scalar>
struct NetworkData {
  std::shared_ptr<const Topology> topology;
  std::shared_ptr<const Vector<Scalar>> forward;
  std::shared_ptr<const Vector<Scalar>> backward;
  std::shared_ptr<const Vector<Scalar>> leak;
  std::shared_ptr<const Vector<Scalar>> potential;  // null without detailed balance
  // V, if known, even where a further drift breaks detailed balance. Multigrid scales by it.
  std::shared_ptr<const Vector<Scalar>> landscape{};
};

/// Moves a value into immutable shared storage.
template <class T>
std::shared_ptr<const T> to_shared(T value) {
  return std::make_shared<const T>(std::move(value));
}

}  // namespace detail

/// Cells joined by links that each carry two non-negative rates, with a leak per cell.
///
/// The flow along a link is forward * u[from] - backward * u[to]. The network stands for the
/// M-matrix A with (A u)[i] = leak[i] * u[i] + the flows out of cell i. Its diagonal is never
/// stored, so no leak is lost beside large rates. A network is immutable and cheap to copy.
template <class Scalar = double>
class Network {
 public:
  /// From plain arrays: two rates per link, and a leak per cell. Give `potential` only under
  /// detailed balance: forward * exp(-potential[from]) = backward * exp(-potential[to]).
  Network(std::vector<Link> links, Vector<Scalar> forward, Vector<Scalar> backward,
          Vector<Scalar> leak, Vector<Scalar> potential = {})
      : data_{detail::to_shared(detail::Topology{.size = leak.size(), .links = std::move(links)}),
              detail::to_shared(std::move(forward)), detail::to_shared(std::move(backward)),
              detail::to_shared(std::move(leak)),
              potential.size() > 0 ? detail::to_shared(std::move(potential)) : nullptr} {
    check();
  }

  /// From arrays that the library has already checked.
  explicit Network(detail::NetworkData<Scalar> data) : data_(std::move(data)) {}

  /// The number of cells.
  Index size() const { return data_.topology->size; }

  /// The number of links. Those of an assembled network are the faces of its mesh, and then
  /// those of its resets or its diffusion tensor.
  Index link_count() const { return forward().size(); }

  /// Calls visit(link, from, to) for every link, in order.
  template <class Visit>
  void for_each_link(Visit&& visit) const {
    data_.topology->for_each_link(visit);
  }

  /// Per link, the flow from `from` to `to` per unit of density in `from`.
  const Vector<Scalar>& forward() const { return *data_.forward; }

  /// Per link, the flow from `to` to `from` per unit of density in `to`.
  const Vector<Scalar>& backward() const { return *data_.backward; }

  /// Per cell, the flow out of the network per unit of density. It is negative only in an assembled
  /// network, where the density grows.
  const Vector<Scalar>& leak() const { return *data_.leak; }

  /// Whether the rates are in detailed balance with exp(-potential()).
  bool reversible() const { return data_.potential != nullptr; }

  /// V per cell, of a reversible network. It is +infinity only in cells without links.
  const Vector<Scalar>& potential() const {
    if (!reversible()) detail::fail("a network without detailed balance has no potential");
    return *data_.potential;
  }

  /// The same links and rates with another leak, as in an implicit time step.
  Network with_leak(Vector<Scalar> leak) const {
    check_rates("the leak", leak, size(), "cells");
    detail::NetworkData<Scalar> data = data_;
    data.leak = detail::to_shared(std::move(leak));
    return Network(std::move(data));
  }

  /// Per cell, the sum of the leak and the rates out of it.
  Vector<Scalar> diagonal() const {
    Vector<Scalar> result = leak();
    for_each_link([&](Index link, Index from, Index to) {
      result[from] += forward()[link];
      result[to] += backward()[link];
    });
    return result;
  }

  /// A u. Each flow is formed once, so what leaves a cell enters its neighbour exactly.
  Vector<Scalar> apply(const Vector<Scalar>& u) const {
    detail::require_length("the vector", u.size(), size());
    auto result = detail::tabulated<Scalar>(size(), [&](Index i) { return leak()[i] * u[i]; });
    for_each_link([&](Index link, Index from, Index to) {
      const Scalar flow = forward()[link] * u[from] - backward()[link] * u[to];
      result[from] += flow;
      result[to] -= flow;
    });
    return result;
  }

  /// Aᵀ q, from differences of q, so that a constant gives exactly the leak.
  Vector<Scalar> apply_transposed(const Vector<Scalar>& q) const {
    detail::require_length("the vector", q.size(), size());
    Vector<Scalar> result = leak().cwiseProduct(q);
    for_each_link([&](Index link, Index from, Index to) {
      result[from] += forward()[link] * (q[from] - q[to]);
      result[to] += backward()[link] * (q[to] - q[from]);
    });
    return result;
  }

  /// A, as an Eigen matrix.
  SparseMatrix<Scalar> matrix() const {
    return detail::matrix_of(*this, size(), [](Index cell) { return cell; });
  }

  /// The shared arrays, for the library's own solvers.
  friend const detail::NetworkData<Scalar>& data_of(const Network& network) {
    return network.data_;
  }

 private:
  static void check_rates(const char* what, const Vector<Scalar>& rates, Index count,
                          const char* items) {
    detail::require_length(what, rates.size(), count, items);
    for (Index i = 0; i < count; ++i) {
      if (!(rates[i] >= 0 && rates[i] < detail::infinity<Scalar>())) {
        detail::fail(what, " must be finite and non-negative, but entry ", i, " is ", rates[i]);
      }
    }
  }

  void check() const {
    check_rates("the forward rate", forward(), data_.topology->link_count(), "links");
    check_rates("the backward rate", backward(), link_count(), "links");
    check_rates("the leak", leak(), size(), "cells");
    if (reversible()) detail::require_finite("the potential", potential(), size());
    for_each_link([&](Index link, Index from, Index to) {
      if (std::min(from, to) < 0 || std::max(from, to) >= size() || from == to) {
        detail::fail("link ", link, " joins cells ", from, " and ", to,
                     ", which must be two different ones below ", size());
      }
      if (reversible()) check_balance(link, potential()[to] - potential()[from]);
    });
  }

  // Detailed balance to half the digits, which leaves room for the rounding of a user's rates.
  void check_balance(Index link, const Scalar& rise) const {
    using std::abs, std::exp, std::sqrt;
    const Scalar& uphill = rise > 0 ? forward()[link] : backward()[link];
    const Scalar expected = (rise > 0 ? backward()[link] : forward()[link]) * exp(-abs(rise));
    if (abs(uphill - expected) >
        sqrt(detail::epsilon<Scalar>()) * expected + std::numeric_limits<Scalar>::min()) {
      detail::fail("the rates of link ", link, " are not in detailed balance with the potential");
    }
  }

  detail::NetworkData<Scalar> data_;
};

namespace detail {

/// As `with_leak`, for a leak that the library has made, which may hold growth.
template <class Scalar>
Network<Scalar> with_signed_leak(const Network<Scalar>& network, Vector<Scalar> leak) {
  NetworkData<Scalar> data = data_of(network);
  data.leak = to_shared(std::move(leak));
  return Network<Scalar>(std::move(data));
}

}  // namespace detail

}  // namespace stolarsky
