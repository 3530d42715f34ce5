#pragma once

// Diffusion-limited binding. The rate constant is the steady flux into the bound state from an
// unbounded bulk of unit concentration: 4π κ a for a sphere (Smoluchowski 1917, Z. Phys. Chem. 92),
// and 4π κ / ∫ exp(V) / r² dr in a potential (Debye 1942, Trans. Electrochem. Soc. 82). By detailed
// balance it is also the flux that escapes from the bound state at its density of equilibrium, and
// that is what is solved for.
//
// Beyond the grid the flow is taken to be radial, with V - V_bulk falling off as 1 / r. Debye's
// integral from a wall to infinity then gives the conductance of each wall face in closed form.

#include <optional>
#include <stolarsky/dynamics/sensitivity.hpp>

namespace stolarsky {

/// Options of `binding_rates`.
struct BindingOptions {
  /// V far away. By default, its mean over the outer walls, which suits a potential that has died
  /// out.
  std::optional<double> bulk{};
};

/// The kinetics of binding, with concentrations as particles per volume.
template <class Scalar = double>
struct Binding {
  Sensitivity<Scalar> on{};   ///< The rate constant k_on, a volume per time.
  Sensitivity<Scalar> off{};  ///< The rate k_off = k_on / K.
  /// The equilibrium constant K = ∫ exp(V_bulk - V) over the bound state, a volume.
  Sensitivity<Scalar> constant{};
  Scalar bulk = 0;           ///< V_bulk.
  Scalar open_fraction = 0;  ///< The share of all directions in which the wall can be reached.
};

namespace detail {

/// A face of the outer wall, as seen from the centre.
template <class Scalar>
struct OuterFace {
  Index cell;
  Scalar solid_angle;
  Scalar conductance;  // to infinity, without a potential
};

/// The faces behind which the bulk lies. On a Cartesian grid the centre is that of the bound state.
template <int Dim, class Scalar>
std::vector<OuterFace<Scalar>> outer_faces(const Grid<Dim, Scalar>& grid,
                                           const Problem<Dim, Scalar>& problem,
                                           const Selection& bound) {
  const bool spherical = grid.geometry() == Geometry::spherical;
  if (!spherical &&
      (Dim != 3 || grid.boundary_names().size() != 6 || grid.geometry() != Geometry::cartesian)) {
    fail("binding needs a spherical grid, or a Cartesian one with three axes and no period");
  }
  if (!problem.diffusion.is_isotropic()) fail("binding needs the same diffusion on all axes");
  const Vector<Scalar> kappa = sample(grid, problem.diffusion[0], problem.time);
  Point<Dim, Scalar> centre = Point<Dim, Scalar>::Zero();
  for (const Index cell : bound) centre += grid.point(cell) / Scalar(bound.size());
  std::vector<OuterFace<Scalar>> faces;
  Scalar total = 0;
  for (Index f = 0; f < grid.boundary_face_count(); ++f) {
    const auto face = grid.boundary_face(f);
    if (spherical && !(face.normal[0] > 0)) continue;
    if (bound.contains(face.cell)) {
      fail("the bound state touches the outer wall in ", describe_cell(grid, face.cell));
    }
    const Point<Dim, Scalar> ray = *face.center - centre;
    const Scalar angle = spherical ? Scalar(face.area / ((*face.center)[0] * (*face.center)[0]))
                                   : Scalar(face.area * ray.dot(face.normal) / pow(ray.norm(), 3));
    const Point<Dim, Scalar> x = grid.point(face.cell);
    faces.push_back(
        {face.cell, angle, kappa[face.cell] * angle * (spherical ? x[0] : (x - centre).norm())});
    total += angle;
  }
  for (OuterFace<Scalar>& face : faces) {
    if (spherical) break;
    face.solid_angle *= 4 * pi<Scalar>() / total;  // which the midpoint rule misses
    face.conductance *= 4 * pi<Scalar>() / total;
  }
  return faces;
}

}  // namespace detail

/// The rates of binding to a set of cells and of unbinding from it. The grid is spherical, or a box
/// in space around the bound state. The problem gives the potential and the relative diffusion of
/// the two partners, and must be closed. On a spherical grid V must not hold the Jacobian, -2 ln r.
template <int Dim, class Scalar, Solver<Scalar> S = Automatic>
Binding<Scalar> binding_rates(const Grid<Dim, Scalar>& grid, const Problem<Dim, Scalar>& problem,
                              const Selection& bound, const BindingOptions& options = {},
                              const S& solver = {}) {
  using std::exp, std::isinf;
  const System<Scalar> closed = detail::equilibrium_system(grid, problem, "binding");
  const Vector<Scalar>& potential = closed.potential();
  const std::vector<detail::NamedSet> sets{{bound, "the bound state"}};
  const Vector<Scalar> bound_shares = detail::boltzmann_shares(closed, sets[0]);
  auto faces = detail::outer_faces(grid, problem, bound);
  std::erase_if(faces, [&](const auto& face) { return isinf(potential[face.cell]); });
  if (faces.empty()) detail::fail("no cell of the outer wall can be reached, so there is no bulk");

  Binding<Scalar> result;
  const Vector<Scalar> zero = detail::filled(grid.size(), Scalar(0));
  Vector<Scalar> bulk_shares = zero;  // the derivative of V_bulk
  Scalar open_angle = 0;
  for (const auto& face : faces) open_angle += face.solid_angle;
  result.open_fraction = open_angle / (4 * detail::pi<Scalar>());
  result.bulk = Scalar(options.bulk.value_or(0));
  for (const auto& face : faces) {
    if (options.bulk) break;
    bulk_shares[face.cell] += face.solid_angle / open_angle;
    result.bulk += face.solid_angle / open_angle * potential[face.cell];
  }

  Vector<Scalar> rises = zero;  // from a wall to infinity
  Vector<Scalar> leak = zero;
  const ScharfetterGummel mean;
  for (const auto& face : faces) {
    rises[face.cell] = result.bulk - potential[face.cell];
    leak[face.cell] += face.conductance * mean.weight(rises[face.cell]);
  }
  Problem<Dim, Scalar> open = problem;
  open.reaction = Vector<Scalar>(leak.cwiseQuotient(closed.volumes()));
  const System<Scalar> system = assemble(grid, open);
  const auto escape =
      detail::capacity_gradient(system, sets, result.bulk, detail::FactoryOf<Scalar, S>(solver));
  Sensitivity<Scalar>& on = result.on = detail::in_cells(grid, open, system, mean, escape.gradient);
  const Vector<Scalar> slopes = detail::logarithmic_slopes<Scalar>(
      detail::weight_evaluator<ScharfetterGummel, Scalar>(mean), rises);
  Scalar by_bulk = on.value;
  for (Index i = 0; i < grid.size(); ++i) {
    if (leak[i] == 0) continue;
    // A particle that leaks escapes for sure, and otherwise would have returned with this chance.
    const Scalar by_leak = leak[i] * escape.density[i] * (escape.density[i] * exp(-rises[i]));
    on.log_diffusion[i] += by_leak;
    on.potential[i] -= by_leak * slopes[i];
    by_bulk += by_leak * slopes[i];
  }
  on.potential += by_bulk * bulk_shares;

  Scalar volume = 0;
  for (const Index cell : bound) volume += closed.volumes()[cell] * escape.density[cell];
  result.constant = {volume, volume * (bulk_shares - bound_shares), zero};
  result.off = {on.value / volume,
                (on.potential + on.value * (bound_shares - bulk_shares)) / volume,
                on.log_diffusion / volume};
  return result;
}

}  // namespace stolarsky
