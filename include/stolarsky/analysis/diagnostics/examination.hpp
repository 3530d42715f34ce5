#pragma once

#include <stolarsky/analysis/diagnosis.hpp>
#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/core/numerics/kronecker_sequence.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>

namespace stolarsky::detail::diagnostics {

/// The item with the highest score so far.
template <class Scalar>
struct Worst {
  Index item = -1;
  Scalar score = 0;

  void offer(Index candidate, const Scalar& its_score) {
    if (its_score > score) item = candidate, score = its_score;
  }
};

/// A number to two digits, for a message.
template <class Scalar>
double rounded(const Scalar& value) {
  const auto x = static_cast<double>(value);
  if (!std::isnormal(x)) return x;
  const double unit = std::pow(10.0, std::floor(std::log10(std::abs(x))) - 1);
  return std::round(x / unit) * unit;
}

/// What all tests of `diagnose` share. The arguments must outlive it.
template <Mesh M, class Scalar>
class Examination {
 public:
  static constexpr int dim = dimension_of<M>;

  Examination(const M& on, const Problem<dim, Scalar>& of, const Vector<Scalar>& u)
      : mesh(on),
        problem(of),
        density(u),
        system(assemble(on, of)),
        materials(on, of),
        peak(max_norm(u)) {
    survey();
  }

  /// Calls visit(face) with the Scharfetter-Gummel rates of every face that has any. Under a full
  /// tensor, its further links count as faces.
  template <class Visit>
  void for_each_face(const Visit& visit) const {
    for_each_face(0, link_count(), visit);
  }

  /// The same on all threads: add(part, face) takes a face into a part of the result, and
  /// join(part, other) a later part.
  template <class Part, class Add, class Join>
  Part reduce_faces(const Add& add, const Join& join) const {
    constexpr Index most_parts = 16;
    const auto in_range = [&](Index begin, Index end) {
      Part part{};
      for_each_face(begin, end, [&](const CutLink<Scalar>& face) { add(part, face); });
      return part;
    };
    const Index faces = link_count();
    return parallel_reduce(faces, std::max(light_grain, faces / most_parts + 1), Part{}, in_range,
                           [&](Part part, const Part& other) { return join(part, other), part; });
  }

  /// The size of the net flow through a face, or zero if the solver's error could explain it.
  Scalar flow(const CutLink<Scalar>& face) const {
    const Scalar ahead = face.forward * density[face.from];
    const Scalar net = abs(ahead - face.backward * density[face.to]);
    return net > Scalar(solver_error) * abs(ahead) ? net : Scalar(0);
  }

  bool holds_mass(Index cell) const { return abs(density[cell]) > Scalar(negligible) * peak; }

  /// Whether an error on a face would show: it lies where the mass is, or carries a current.
  bool matters(const CutLink<Scalar>& face) const {
    return holds_mass(face.from) || holds_mass(face.to) ||
           flow(face) > Scalar(negligible) * largest.flow;
  }

  /// Whether the denser cell of a face holds mass, and gets back most of what it sends through.
  bool is_near_equilibrium(const CutLink<Scalar>& face) const {
    const bool ahead = abs(density[face.from]) > abs(density[face.to]);
    const Index dense = ahead ? face.from : face.to;
    return holds_mass(dense) &&
           2 * flow(face) < (ahead ? face.forward : face.backward) * abs(density[dense]);
  }

  /// Whether assembly knows of an interface between two cells.
  bool at_interface(Index from, Index to) const {
    return materials.matter() &&
           !(materials.fills(from, materials.region_of(to)) && !materials.is_cut(to));
  }

  /// A field at a part of the way along an edge. Beyond the face it is read from the other end,
  /// which differs across a periodic seam.
  template <class Read>
  auto along(const Edge<dim, Scalar>& edge, const Scalar& fraction, const Read& read) const {
    const bool near = fraction < edge.fraction;
    Point<dim, Scalar> x = edge.start;
    if (!near) x = mesh.point(edge.to).template cast<Scalar>();
    const Point<dim, Scalar> step = near ? edge.step : edge.step_at_end();
    for (int a = 0; a < dim; ++a) x[a] += (near ? fraction : Scalar(fraction - 1)) * step[a];
    return read(x);
  }

  Scalar value(const Field<dim, Scalar>& field, const Edge<dim, Scalar>& edge,
               const Scalar& fraction) const {
    return along(edge, fraction, [&](const auto& x) { return field.at(x, problem.time); });
  }

  /// The unit vector along a face's edge, or along a further link of a tensor in index space.
  Point<dim, Scalar> direction_of(Index link) const {
    if (link < mesh.face_count()) return inner_edge<Scalar>(mesh, link).step.normalized();
    const tensor::Jump& jump = data_of(system).tensor->jumps[link - mesh.face_count()];
    Point<dim, Scalar> step = Point<dim, Scalar>::Zero();
    for (int a = 0; a < std::min(dim, 3); ++a) step[a] = jump[a];
    return step.normalized();
  }

  /// κ along the axis that an edge follows most.
  const Field<dim, Scalar>& diffusion_along(const Point<dim, Scalar>& direction) const {
    int axis = 0;
    for (int a = 1; a < dim; ++a) axis = abs(direction[a]) > abs(direction[axis]) ? a : axis;
    return problem.diffusion[axis];
  }

  bool has(FindingKind kind) const {
    return std::any_of(findings.begin(), findings.end(),
                       [&](const Finding& finding) { return finding.kind == kind; });
  }

  template <class... Parts>
  void report(FindingKind kind, Index cell, const Parts&... parts) {
    findings.push_back({kind, cell, message(parts...)});
  }

  const M& mesh;
  const Problem<dim, Scalar>& problem;
  const Vector<Scalar>& density;
  System<Scalar> system;
  Materials<M, Scalar> materials;
  Scalar peak;
  // The largest values on any face between cells. They spare most tests a pass of their own.
  struct Extremes {
    Scalar flow = 0;
    Scalar rise = 0;  // of the potential
    Scalar bias = 0;  // the difference of the two rates, over their sum
    Scalar fall = 0;  // the same of the densities, where they are near equilibrium
  } largest;
  Diagnosis findings;

 private:
  Index link_count() const {
    return data_of(system).tensor ? system.network().link_count() : mesh.face_count();
  }

  template <class Visit>
  void for_each_face(Index begin, Index end, const Visit& visit) const {
    const Network<Scalar>& network = system.network();
    const Scalar* const forward = network.forward().data();
    const Scalar* const backward = network.backward().data();
    const auto visit_link = [&](Index link, Index from, Index to) {
      if (forward[link] == 0 && backward[link] == 0) return;
      visit(CutLink<Scalar>{link, from, to, forward[link], backward[link]});
    };
    data_of(network).topology->for_each_link(visit_link, begin, end);
    for (const CutLink<Scalar>& link : data_of(system).cut) {
      if (begin <= link.link && link.link < end) visit(link);
    }
  }

  [[gnu::noinline]] void survey() {
    const auto raise = [](Scalar& most, const Scalar& part, const Scalar& whole = Scalar(1)) {
      if (part > most * whole) most = part / whole;
    };
    const Vector<Scalar>& potential = system.potential();
    const auto add = [&](Extremes& most, const CutLink<Scalar>& face) {
      raise(most.flow, flow(face));
      raise(most.rise, abs(potential[face.to] - potential[face.from]));
      raise(most.bias, abs(face.forward - face.backward), face.forward + face.backward);
      const Scalar here = abs(density[face.from]);
      const Scalar there = abs(density[face.to]);
      if (abs(here - there) > most.fall * (here + there) && is_near_equilibrium(face)) {
        raise(most.fall, abs(here - there), here + there);
      }
    };
    largest = reduce_faces<Extremes>(add, [&](Extremes& most, const Extremes& other) {
      for (const auto member :
           {&Extremes::flow, &Extremes::rise, &Extremes::bias, &Extremes::fall}) {
        raise(most.*member, other.*member);
      }
    });
  }

  static constexpr double negligible = 1e-4;    // of the largest density or flow
  static constexpr double solver_error = 1e-6;  // what the default solver proves in each cell
};

template <int Dim, class Scalar>
bool is_callable(const Field<Dim, Scalar>& field) {
  return field.is_pointwise() && !field.constant();
}

}  // namespace stolarsky::detail::diagnostics
