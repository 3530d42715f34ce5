#pragma once

// The flow across the interface between two materials a and b. On its two sides the densities obey
// the partition law u_a = K u_b, or the membrane law J = P (u_a - K u_b), where log K is the jump
// of the potential. The latter is the diffusive part of the law of Kedem and Katchalsky (1958),
// "Thermodynamic analysis of the permeability of biological membranes to non-electrolytes",
// Biochim. Biophys. Acta 27. Eliminating both densities puts the half edges and the membrane in
// series, and leaves an ordinary link.

#include <atomic>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/terms/materials.hpp>
#include <stolarsky/assembly/topology.hpp>

namespace stolarsky::detail {

template <int Dim, class Scalar>
class Membranes {
 public:
  /// The problem must outlive it.
  template <Mesh M>
  [[gnu::noinline]] Membranes(const M& mesh, const Problem<Dim, Scalar>& problem,
                              const Materials<M, Scalar>& materials)
      : problem_(problem) {
    if (problem.membranes.empty()) return;
    met_ = std::vector<std::atomic<bool>>(problem.membranes.size());
    std::vector<std::string> names;
    if constexpr (MeshWithRegions<M>) names = mesh.region_names();
    for (const Membrane<Dim, Scalar>& membrane : problem.membranes) add(membrane, names);
    for (const auto& parts : materials.cut_cells()) {
      for (std::size_t k = 0; k < parts.size() * parts.size(); ++k) {
        const int found = find(parts[k / parts.size()].region, parts[k % parts.size()].region);
        if (found < 0) continue;
        fail(describe(problem.membranes[found]), " cuts ", describe_cell(mesh, parts[0].cell),
             ", which has one density for both sides; ",
             is_grid<M> ? "put it on a face: use cells(...), or put it midway between two nodes"
                        : "solve on split_cells(mesh)");
      }
    }
  }

  /// The rates of the link through two half edges. Each has its rates towards the face (`forward`)
  /// and back.
  [[gnu::noinline]] Weights<Scalar> in_series(const Coefficients<Dim, Scalar>& coefficients,
                                              const Edge<Dim, Scalar>& a,
                                              const Weights<Scalar>& in_a,
                                              const Edge<Dim, Scalar>& b,
                                              const Weights<Scalar>& in_b) const {
    const int ahead = find(a.material, b.material);
    const int found = ahead >= 0 ? ahead : find(b.material, a.material);
    if (found >= 0) met_[found].store(true, std::memory_order_relaxed);
    if (isinf(a.end_potential) || isinf(b.end_potential)) return {0, 0};
    const Scalar jump = b.end_potential - a.end_potential + coefficients.ito_jump(a, b);
    // K = weight_b / weight_a, and neither overflows.
    const Scalar weight_a = exp(std::min<Scalar>(-jump, 0));
    const Scalar weight_b = exp(std::min<Scalar>(jump, 0));
    // What has reached the face goes on, or back, in proportion to these.
    const Scalar to_b = weight_a * in_b.backward;
    const Scalar to_a = weight_b * in_a.backward;
    Scalar total = to_a + to_b;
    if (found >= 0) {
      const Scalar conductance = a.area * permeability(problem_.membranes[found], a);
      if (!(conductance > 0)) return {0, 0};
      total +=
          ahead >= 0 ? to_b * (in_a.backward / conductance) : to_a * (in_b.backward / conductance);
    }
    if (total == 0) return {0, 0};
    return {in_a.forward * (to_b / total), in_b.forward * (to_a / total)};
  }

  /// Throws for a membrane that lay on no face that `in_series` has seen.
  void require_all_met() const {
    for (std::size_t k = 0; k < met_.size(); ++k) {
      if (!met_[k]) fail(describe(problem_.membranes[k]), " lies nowhere: the two do not touch");
    }
  }

 private:
  static std::string describe(const Membrane<Dim, Scalar>& membrane) {
    return message("the membrane between \"", membrane.from, "\" and \"", membrane.to, '"');
  }

  int find(int from, int to) const {
    for (int k = 0; k < std::ssize(regions_); ++k) {
      if (regions_[k].from == from && regions_[k].to == to) return k;
    }
    return -1;
  }

  [[gnu::noinline]] void add(const Membrane<Dim, Scalar>& membrane,
                             const std::vector<std::string>& names) {
    const int from = place_of_name("region", membrane.from, names);
    const int to = place_of_name("region", membrane.to, names);
    if (from == to) fail(describe(membrane), " needs two different regions");
    if (find(from, to) >= 0 || find(to, from) >= 0) fail(describe(membrane), " is given twice");
    if (!membrane.permeability.is_pointwise()) {
      fail("the permeability of ", describe(membrane), " must be a number or a callable");
    }
    regions_.push_back({from, to});
  }

  Scalar permeability(const Membrane<Dim, Scalar>& membrane, const Edge<Dim, Scalar>& edge) const {
    Scalar value = membrane.permeability.at(edge.center, problem_.time);
    if (value >= 0) return value;
    fail("the permeability of ", describe(membrane), " is ", value, " at ", edge.center,
         ", but must not be negative");
  }

  const Problem<Dim, Scalar>& problem_;
  std::vector<Link> regions_;  // of each membrane
  mutable std::vector<std::atomic<bool>> met_;
};

}  // namespace stolarsky::detail
