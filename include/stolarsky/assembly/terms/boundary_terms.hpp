#pragma once

// Dirichlet, Neumann, Robin and outflow conditions, as one term per boundary face. If the cell's
// point lies on the face, the condition applies to the cell directly. Otherwise a half edge joins
// the point to the face, and the density on the face is eliminated.

#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/free_outflow.hpp>

namespace stolarsky::detail {

/// For each boundary of the mesh, its place in the problem's list, or -1 if it has no condition.
template <int Dim, class Scalar>
[[gnu::noinline]] std::vector<int> match_boundaries(
    const std::vector<std::string>& names, const std::vector<Boundary<Dim, Scalar>>& given) {
  std::vector<int> index(names.size(), -1);
  int fallback = -1;
  for (int k = 0; k < std::ssize(given); ++k) {
    const std::string& name = given[k].name;
    int& slot = name == all_sides ? fallback : index[place_of_name("boundary", name, names)];
    if (slot >= 0) fail("the boundary \"", name, "\" has two conditions");
    slot = k;
  }
  std::replace(index.begin(), index.end(), -1, fallback);
  return index;
}

/// Refuses conditions whose form is wrong on any mesh with so many cells.
template <int Dim, class Scalar>
[[gnu::noinline]] void check_conditions(const Problem<Dim, Scalar>& problem, Index cells) {
  for (const auto& [name, condition] : problem.boundary) {
    const std::string what = "the condition on \"" + name + '"';
    for (const auto* field : {&condition.value, &condition.transfer}) {
      if (field->regions()) fail(what, " cannot be given by region");
      if (field->table()) require_length(what, field->table()->size(), cells);
    }
    if (condition.reset_place && !condition.value.is_zero()) {
      fail(what, " resets, so nothing may enter there: its value must be the number 0");
    }
    if (condition.reset_place && condition.kind == ConditionKind::given_flux) {
      fail(what, " resets, so it must let something out: by dirichlet, robin or free_outflow");
    }
  }
}

/// Turns boundary conditions into what flows through each boundary face.
template <Mesh M, class Scalar>
class BoundaryAssembler {
  static constexpr int dim = dimension_of<M>;

 public:
  /// All arguments must outlive it.
  [[gnu::noinline]] BoundaryAssembler(const M& mesh, const Problem<dim, Scalar>& problem,
                                      const MeshEdges<M, Scalar>& edges,
                                      const Coefficients<dim, Scalar>& coefficients)
      : mesh_(mesh),
        problem_(problem),
        edges_(edges),
        coefficients_(coefficients),
        names_(mesh.boundary_names()),
        condition_index_(match_boundaries(names_, problem.boundary)) {
    check_conditions(problem, mesh.size());
  }

  [[gnu::noinline]] std::vector<BoundaryTerm<Scalar>> terms(
      const BoundScheme<dim, Scalar>& scheme) const {
    std::vector<BoundaryTerm<Scalar>> result(mesh_.boundary_face_count());
    parallel_for(std::ssize(result), block_size / 2, [&](Index begin, Index end) {
      Pending pending;
      pending.edges.reserve(end - begin);
      for (Index f = begin; f < end; ++f) result[f] = term_on_face(f, pending);
      Vector<Scalar> out(pending.edges.size());
      Vector<Scalar> in(pending.edges.size());
      coefficients_.rates(pending.edges, scheme, out.data(), in.data());
      for (Index k = 0; k < out.size(); ++k) {
        eliminate_face_value(pending.terms[k], out[k], in[k]);
        result[pending.edges[k].face].rate += pending.terms[k].rate;
        result[pending.edges[k].face].inflow += pending.terms[k].inflow;
      }
    });
    return result;
  }

  /// The condition at the end of a boundary edge, in terms of the density there.
  [[gnu::noinline]] BoundaryTerm<Scalar> term_at_end(const Edge<dim, Scalar>& edge,
                                                     const BoundaryFaceOf<M>& face) const {
    BoundaryTerm<Scalar> term{.cell = static_cast<CellIndex>(face.cell)};
    const int index = condition_index_[face.boundary];
    if (index < 0) return term;
    const auto& [name, condition] = problem_.boundary[index];
    const Point<dim, Scalar> foot = place_of_data(edge, face);
    const auto read = [&](const Field<dim, Scalar>& field, const char* what, Admit rule) {
      Scalar value = field.table() ? (*field.table())[face.cell] : field.at(foot, problem_.time);
      if (!admits(rule, value)) {
        refuse(what, rule, value, message("boundary \"", names_[face.boundary], "\" at ", foot));
      }
      return value;
    };
    const Scalar value = read(condition.value, "the boundary value", Admit::finite);
    term.resets = condition.reset_place.has_value();
    if (condition.kind == ConditionKind::dirichlet) {
      term.inflow = value;
      term.rank = name == all_sides ? static_cast<int>(problem_.boundary.size()) : index;
    } else if (condition.kind == ConditionKind::free_outflow) {
      term.rate =
          edge.area * std::max<Scalar>(outward_drift(mesh_, edges_, coefficients_, edge), 0);
    } else {
      term.rate =
          edge.area * read(condition.transfer, "the transfer velocity", Admit::non_negative);
      term.inflow = edge.area * (condition.kind == ConditionKind::robin ? value : Scalar(-value));
    }
    return term;
  }

  /// The edges from cells to walls, and the conditions at their ends.
  std::pair<std::vector<Edge<dim, Scalar>>, std::vector<BoundaryTerm<Scalar>>> half_edges() const {
    Pending pending;
    for (Index f = 0; f < mesh_.boundary_face_count(); ++f) term_on_face(f, pending);
    return {std::move(pending.edges), std::move(pending.terms)};
  }

  /// The half edge carries out * u[cell] - in * u[face]. A Dirichlet condition gives u[face]. For a
  /// Robin condition it follows from equating that flow with rate * u[face] - inflow.
  static void eliminate_face_value(BoundaryTerm<Scalar>& term, const Scalar& out,
                                   const Scalar& in) {
    const bool dirichlet = term.fixes_cell();
    term.inflow *= dirichlet ? in : in / (term.rate + in);
    term.rate = dirichlet ? out : out * (term.rate / (term.rate + in));
    term.rank = -1;
  }

 private:
  // Half edges, with the conditions at their ends, whose density is yet to be eliminated.
  struct Pending {
    std::vector<Edge<dim, Scalar>> edges, of_face;
    std::vector<BoundaryTerm<Scalar>> terms;
  };

  // The foot of the face. Where an interface passes through it, the data may jump there too, and
  // are read a few roundings into the edge's own material.
  Point<dim, Scalar> place_of_data(const Edge<dim, Scalar>& edge,
                                   const BoundaryFaceOf<M>& face) const {
    constexpr int inset_roundings = 64;
    Point<dim, Scalar> foot = foot_of(mesh_, face).template cast<Scalar>();
    if (!edges_.materials().matter() || !edges_.materials().is_cut(face.cell)) return foot;
    const Point<dim, Scalar> inward = edge.center - foot;
    if (inward.squaredNorm() == 0) return foot;
    const Scalar inset = inset_roundings * epsilon<Scalar>() * (1 + foot.norm() / inward.norm());
    return foot + std::min(inset, Scalar(1)) * inward;
  }

  // The term of a face, apart from what it appends to `pending`.
  BoundaryTerm<Scalar> term_on_face(Index number, Pending& pending) const {
    const BoundaryFaceOf<M> face = mesh_.boundary_face(number);
    check(number, face);
    BoundaryTerm<Scalar> term{.cell = static_cast<CellIndex>(face.cell)};
    if (condition_index_[face.boundary] < 0 || face.area == 0) return term;
    pending.of_face.clear();
    edges_.append_boundary(number, face, pending.of_face);
    for (Edge<dim, Scalar>& edge : pending.of_face) {
      if (isinf(edge.start_potential)) continue;
      BoundaryTerm<Scalar> piece = term_at_end(edge, face);
      term.resets = piece.resets;
      if (face.distance > 0 && (piece.fixes_cell() || piece.rate > 0)) {
        edge.end_potential =
            edges_.potential_near(edge, foot_of(mesh_, face).template cast<Scalar>());
        pending.edges.push_back(edge);
        pending.terms.push_back(piece);
      } else if (piece.fixes_cell()) {
        if (piece.inflow != 0) piece.inflow /= edge.start_factor;
        if (piece.outranks(term)) term = piece;
      } else {
        term.rate += piece.rate * edge.start_factor;
        term.inflow += piece.inflow;
      }
    }
    return term;
  }

  void check(Index number, const BoundaryFaceOf<M>& face) const {
    if (face.cell < 0 || face.cell >= mesh_.size() || face.boundary < 0 ||
        face.boundary >= std::ssize(names_) || !(face.area >= 0 && face.distance >= 0)) {
      fail("boundary face ", number, " is invalid: cell ", face.cell, ", boundary ", face.boundary,
           ", area ", face.area, ", distance ", face.distance);
    }
    // Loose, since it is to catch a normal that was left out or not normalised, not its rounding.
    constexpr double normal_tolerance = 1e-3;
    if (face.distance > 0 && !face.foot &&
        !(abs(face.normal.squaredNorm() - 1) < normal_tolerance)) {
      fail("boundary face ", number, " needs a normal of unit length, but has ", face.normal);
    }
  }

  const M& mesh_;
  const Problem<dim, Scalar>& problem_;
  const MeshEdges<M, Scalar>& edges_;
  const Coefficients<dim, Scalar>& coefficients_;
  std::vector<std::string> names_;
  std::vector<int> condition_index_;
};

}  // namespace stolarsky::detail
