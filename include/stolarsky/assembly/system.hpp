#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <stolarsky/assembly/constraints/network_draft.hpp>
#include <stolarsky/assembly/network.hpp>
#include <stolarsky/assembly/symmetric_form.hpp>
#include <stolarsky/assembly/tensor/tensor_links.hpp>
#include <vector>

namespace stolarsky {
namespace detail {

/// The boundary condition on one face. Usually it is an outflow of rate * u[cell] - inflow. If the
/// cell's point lies on a Dirichlet boundary, it instead fixes u[cell] at the value in `inflow`.
template <class Scalar>
struct BoundaryTerm {
  CellIndex cell = 0;
  int rank = -1;  // of the condition, or -1 for an outflow
  Scalar rate = 0;
  Scalar inflow = 0;
  bool resets = false;  // whether the outflow returns

  static constexpr int outranked = std::numeric_limits<int>::max();

  bool fixes_cell() const { return rank >= 0; }

  /// Of the terms that fix one cell, that of the lowest rank wins. One condition can give a cell
  /// several values where V jumps along the boundary; the least is then nearest to its neighbours'.
  bool outranks(const BoundaryTerm& other) const {
    return !other.fixes_cell() || rank < other.rank ||
           (rank == other.rank && abs(inflow) < abs(other.inflow));
  }
};

/// A Dirichlet or unreachable cell. `leak` and `load` are those that its balance would have had if
/// it were an unknown; the flux through its Dirichlet faces follows from them.
template <class Scalar>
struct FixedCell {
  Index cell;
  Scalar value, leak, load;
};

/// A cell in which a share of the outflow through a boundary face returns. If the face fixes its
/// cell, it is a share of all that reaches this cell.
template <class Scalar>
struct ResetTarget {
  Index face, from, to;
  Scalar share;
};

/// The way that a reset's link stands for, if it passes through a fixed cell.
struct Detour {
  Index cell = -1;
  Index face = -1;     // by which it enters that cell
  bool ahead = false;  // whether that is from the face's `from` to its `to`
};

/// The boundaries that reset. Their links follow those of the faces.
template <class Scalar>
struct Resets {
  std::vector<ResetTarget<Scalar>> targets{};
  std::vector<Detour> via{};  // per such link
};

/// The source and the reaction of a cell whose load and leak include terms of the boundary.
template <class Scalar>
struct InteriorTerms {
  Index cell;
  Scalar source, reaction;
};

/// All that assembly produces.
template <class Scalar>
struct SystemData {
  Network<Scalar> network;
  Vector<Scalar> volumes;
  Vector<Scalar> load;
  std::shared_ptr<const Vector<Scalar>> potential;
  Scalar mass;
  std::vector<BoundaryTerm<Scalar>> boundary;  // one per boundary face, then those of a tensor
  std::vector<FixedCell<Scalar>> fixed;        // by ascending cell
  std::vector<CutLink<Scalar>> cut;
  Resets<Scalar> resets{};
  std::vector<InteriorTerms<Scalar>> beside_boundary{};  // cells may repeat
  // Per link, or empty: a flow beside that of the rates, which the sources of its cells include.
  Vector<Scalar> explicit_flows{};
  // Set under a full diffusion tensor, whose further links follow those of the faces.
  std::shared_ptr<const detail::tensor::TensorLinks<Scalar>> tensor{};

  Index face_count() const {
    return tensor ? tensor->shape.face_count() : network.link_count() - std::ssize(resets.via);
  }

  Index boundary_face_count() const {
    return tensor ? tensor->shape.boundary_face_count() : std::ssize(boundary);
  }

  /// The boundary face through which a term of `boundary` flows.
  Index boundary_face_of(Index term) const { return tensor ? tensor->wall_edges[term].face : term; }
};

}  // namespace detail

/// A discrete problem, made by `assemble`. It owns its data and is cheap to copy.
///
/// Vectors over cells are the rule. The Eigen matrices and `rhs()` are over the unknowns: the cells
/// that are neither fixed by a Dirichlet condition nor unreachable.
template <class Scalar = double>
class System {
 public:
  /// For `assemble`.
  explicit System(detail::SystemData<Scalar> data)
      : state_(std::make_shared<State>(std::move(data))) {}

  /// The number of cells.
  Index size() const { return network().size(); }

  /// The rates and leaks. A cell that is not an unknown has no links and a leak of one.
  const Network<Scalar>& network() const { return state_->data.network; }

  /// What flows into each cell from the source and the boundary; zero in Dirichlet and unreachable
  /// cells.
  const Vector<Scalar>& load() const { return state_->data.load; }

  /// The volume of each cell.
  const Vector<Scalar>& volumes() const { return state_->data.volumes; }

  /// The potential in each cell.
  const Vector<Scalar>& potential() const { return *state_->data.potential; }

  /// The cell of each unknown, ascending.
  std::vector<Index> unknown_cells() const {
    std::vector<Index> result;
    for_each_unknown([&](Index /*unknown*/, Index cell) { result.push_back(cell); });
    return result;
  }

  /// The unknown of each cell, or -1.
  std::vector<Index> cell_unknowns() const {
    std::vector<Index> result(size(), -1);
    for_each_unknown([&](Index unknown, Index cell) { result[cell] = unknown; });
    return result;
  }

  /// A density over the unknowns, completed by the given values to one over all cells.
  Vector<Scalar> to_cells(const Vector<Scalar>& unknowns) const {
    detail::require_length("the vector", unknowns.size(), unknown_count(), "unknowns");
    Vector<Scalar> result(size());
    for_each_unknown([&](Index unknown, Index cell) { result[cell] = unknowns[unknown]; });
    for (const auto& fixed : state_->data.fixed) result[fixed.cell] = fixed.value;
    return result;
  }

  /// The entries of a vector over cells that belong to unknowns.
  Vector<Scalar> to_unknowns(const Vector<Scalar>& cells) const {
    detail::require_length("the vector", cells.size(), size());
    Vector<Scalar> result(unknown_count());
    for_each_unknown([&](Index unknown, Index cell) { result[unknown] = cells[cell]; });
    return result;
  }

  /// The M-matrix A of A u = rhs(); row i is the balance of a cell. It is built on first use and
  /// kept, because Eigen's iterative solvers only refer to their matrix.
  const SparseMatrix<Scalar>& matrix() const& {
    std::call_once(state_->has_matrix, [&] {
      const std::vector<Index> unknown = cell_unknowns();
      // Swapped, since Eigen 3.4 would copy it.
      detail::matrix_of(network(), unknown_count(), [&](Index cell) {
        return unknown[cell];
      }).swap(state_->matrix);
    });
    return state_->matrix;
  }

  /// The matrix of a temporary system, by value.
  SparseMatrix<Scalar> matrix() const&& { return matrix(); }

  /// The load of the unknowns; the right-hand side of the symmetric form too.
  const Vector<Scalar>& rhs() const& {
    std::call_once(state_->has_rhs, [&] { state_->rhs = to_unknowns(load()); });
    return state_->rhs;
  }

  /// The right-hand side of a temporary system, by value.
  Vector<Scalar> rhs() const&& { return rhs(); }

  /// The system in the Slotboom variable U = u / π. It needs detailed balance, and e^V within the
  /// scalar's range.
  SymmetricForm<Scalar> symmetric_form() const {
    if (!network().reversible()) {
      detail::fail(
          "a system with a drift or a reset lacks detailed balance, and so a symmetric form");
    }
    return detail::symmetrize(matrix(), to_unknowns(potential()));
  }

  /// The Markov generator: entry (i, j) is the rate per time of jumps from unknown i to j, and row
  /// i adds up to minus the rate of leaving the system.
  SparseMatrix<Scalar> generator() const {
    const Vector<Scalar> scale = -to_unknowns(volumes()).cwiseInverse();
    return scale.asDiagonal() * SparseMatrix<Scalar>(matrix().transpose());
  }

  /// All data, with the boundary terms and the fixed cells, for the library's own analysis.
  friend const detail::SystemData<Scalar>& data_of(const System& system) {
    return system.state_->data;
  }

 private:
  struct State {
    explicit State(detail::SystemData<Scalar> from) : data(std::move(from)) {}
    detail::SystemData<Scalar> data;
    std::once_flag has_matrix, has_rhs;
    SparseMatrix<Scalar> matrix;
    Vector<Scalar> rhs;
  };

  Index unknown_count() const { return size() - std::ssize(state_->data.fixed); }

  template <class Visit>
  void for_each_unknown(const Visit& visit) const {
    const auto& fixed = state_->data.fixed;
    for (Index cell = 0, skipped = 0; cell < size(); ++cell) {
      if (skipped < std::ssize(fixed) && fixed[skipped].cell == cell) {
        ++skipped;
      } else {
        visit(cell - skipped, cell);
      }
    }
  }

  std::shared_ptr<State> state_;
};

}  // namespace stolarsky
