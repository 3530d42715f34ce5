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
#include <stolarsky/dynamics/adjoint/bulk.hpp>

namespace stolarsky {

/// Options of `binding_rates`.
struct BindingOptions {
  /// V far away. By default, -ln of the mean of exp(-V) over the walls of a box, or over the outer
  /// part of a spherical grid. That suits a potential that has died out there.
  std::optional<double> bulk{};
  double bulk_share = 0.1;  ///< That part of the radial axis.
};

/// The kinetics of binding, with concentrations as particles per volume.
template <class Scalar = double>
struct Binding {
  Sensitivity<Scalar> on{};   ///< The rate constant k_on, a volume per time.
  Sensitivity<Scalar> off{};  ///< The rate k_off = k_on / K.
  /// The equilibrium constant K = ∫ exp(V_bulk - V) over the bound state, a volume.
  Sensitivity<Scalar> constant{};
  Scalar bulk = 0;           ///< V_bulk.
  Scalar open_fraction = 0;  ///< The share of all directions in which the wall is like the bulk.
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

/// Per cell, the solid angle of its outer faces. It is zero where V is far from its median over the
/// wall, as where a box cuts through a membrane or a receptor.
template <class Scalar>
Vector<Scalar> open_angles(std::vector<OuterFace<Scalar>> faces, const Vector<Scalar>& potential) {
  constexpr int tolerated_difference = 3;
  const auto median = faces.begin() + std::ssize(faces) / 2;
  std::ranges::nth_element(faces, median, {},
                           [&](const auto& face) { return potential[face.cell]; });
  Vector<Scalar> angles = filled(potential.size(), Scalar(0));
  for (const OuterFace<Scalar>& face : faces) {
    if (abs(potential[face.cell] - potential[median->cell]) > tolerated_difference) continue;
    angles[face.cell] += face.solid_angle;
  }
  return angles;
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

  const Vector<Scalar> zero = detail::filled(grid.size(), Scalar(0));
  Vector<Scalar> weights = detail::open_angles(faces, potential);
  Binding<Scalar> result{.open_fraction = weights.sum() / (4 * detail::pi<Scalar>())};
  if (grid.geometry() == Geometry::spherical) {
    weights = potential.array().isInf().select(
        zero, detail::volumes_near_end(grid, 0, true, options.bulk_share));
  }
  const auto bulk = options.bulk ? detail::BulkLevel<Scalar>{Scalar(*options.bulk), zero}
                                 : detail::bulk_level(potential, weights);
  result.bulk = bulk.value;

  Vector<Scalar> rises = zero;  // from a wall to infinity
  Vector<Scalar> leak = zero;
  const ScharfetterGummel mean;
  for (const auto& face : faces) {
    rises[face.cell] = bulk.value - potential[face.cell];
    leak[face.cell] += face.conductance * mean.weight(rises[face.cell]);
  }
  const auto escape = detail::escape_flux(grid, problem, leak, sets, bulk.value,
                                          detail::FactoryOf<Scalar, S>(solver));
  const Vector<Scalar> by_rise = escape.by_leak.cwiseProduct(detail::logarithmic_slopes<Scalar>(
      detail::weight_evaluator<ScharfetterGummel, Scalar>(mean), rises));
  Sensitivity<Scalar>& on = result.on = escape.flux;
  on.potential += (on.value + by_rise.sum()) * bulk.shares - by_rise;

  Scalar volume = 0;
  for (const Index cell : bound)
    volume += closed.volumes()[cell] * exp(bulk.value - potential[cell]);
  const Vector<Scalar> of_logarithm = bulk.shares - bound_shares;
  result.constant = {volume, volume * of_logarithm, zero};
  result.off = {on.value / volume, (on.potential - on.value * of_logarithm) / volume,
                on.log_diffusion / volume};
  return result;
}

}  // namespace stolarsky
