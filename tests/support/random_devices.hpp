#pragma once

// Seeded semiconductor devices and electrolytes in one dimension.

#include <support/silicon.hpp>
#include <support/testing.hpp>

namespace testing {

struct CoupledCase {
  st::Grid<1> mesh;
  st::Coupled<1> model;
};

inline double decades(Random& random, double low, double high) {
  return std::pow(10, random.uniform(low, high));
}

// Equal or graded towards the ends, of nodes or of cells.
inline st::Grid<1> random_line(Random& random, double length) {
  const st::Index count = 40 + random.below(160);
  const double grading = random.below(2) == 0 ? 1e-3 : random.uniform(1, 6);
  std::vector<double> marks;
  for (st::Index i = 0; i <= count; ++i) {
    const double s = 2.0 * static_cast<double>(i) / static_cast<double>(count) - 1;
    marks.push_back(length / 2 * (1 + std::tanh(grading * s) / std::tanh(grading)));
  }
  return st::grid(random.below(2) == 0 ? st::nodes(marks) : st::cells(marks));
}

/// Up to five layers of either type, so that many have floating regions.
inline CoupledCase random_device(std::uint64_t seed) {
  Random random(seed);
  const double length = decades(random, -4.5, -2);
  std::vector<double> layers(2 + random.below(4));
  for (double& doping : layers) {
    doping = random.below(2) == 0 ? 1 : -1;
    doping *= decades(random, 13, 19.5);
  }
  const auto doping = [=](const st::Point<1>& x) {
    const auto count = static_cast<double>(layers.size());
    return layers[static_cast<int>(std::clamp(x[0] / length * count, 0.0, count - 1))];
  };
  const silicon::Material material{.intrinsic_density = decades(random, -20, 13),
                                   .electron_mobility = decades(random, 0, 4),
                                   .hole_mobility = decades(random, 0, 3),
                                   .lifetime = decades(random, -10, -3)};
  const double gap = 2 * silicon::thermal_voltage * std::log(1e19 / material.intrinsic_density);
  double bias = random.uniform(-1, 1);
  bias *= random.below(4) == 0 ? 30 : gap;
  return {random_line(random, length),
          silicon::device<1>(doping, {{"xmin", bias}, {"xmax", 0}}, material)};
}

/// Two to four ions, between blocking electrodes, reservoirs or a selective membrane, with Debye
/// lengths down to 1e-5 of the cell. Some have a finite size, and some pair up.
inline CoupledCase random_electrolyte(std::uint64_t seed) {
  Random random(seed);
  const st::Index count = 2 + random.below(3);
  const st::Index kind = random.below(4);
  double voltage = random.uniform(-1, 1);
  voltage *= random.below(3) == 0 ? 40 : 8;
  const double debye_length = decades(random, -5, -0.5);
  const double size = random.below(3) == 0 ? decades(random, -4, -1.5) : 0;
  const double dilution = decades(random, -2, 0);

  std::vector<double> charges{1};
  std::vector<double> bulk{1};
  double positive = 1;
  while (std::ssize(charges) < count - 1) {
    charges.push_back(static_cast<double>(1 + random.below(3)));
    positive += charges.back() * bulk.emplace_back(decades(random, -6, 0));
  }
  charges.push_back(-static_cast<double>(1 + random.below(2)));
  bulk.push_back(-positive / charges.back());

  st::Coupled<1> model{.poisson = {.permittivity = debye_length * debye_length}};
  const auto bikerman = [=](const st::Point<1>&, auto, auto activities) {
    return std::log1p(size * std::accumulate(activities.begin(), activities.end(), 0.0));
  };
  for (st::Index k = 0; k < count; ++k) {
    st::Problem<1> ion{.diffusion = decades(random, -1, 1), .mass = bulk[k]};
    if (kind > 0) ion.boundary.push_back({"xmax", st::dirichlet(bulk[k])});
    if (kind == 2) ion.boundary.push_back({"xmin", st::dirichlet(dilution * bulk[k])});
    if (kind == 3 && k == 0) ion.boundary.push_back({"xmin", st::dirichlet(decades(random, 0, 1))});
    model.species.push_back(
        {.name = "ion " + std::to_string(k), .charge = charges[k], .problem = ion});
    if (size > 0) model.species.back().excess_potential = bikerman;
  }
  if (random.below(3) == 0) {
    const double rate = decades(random, -3, 8);
    model.species.push_back({.name = "pair", .charge = 1 + charges.back(), .problem = {.mass = 0}});
    if (size > 0) model.species.back().excess_potential = bikerman;
    for (const auto& side : model.species[count - 1].problem.boundary)
      model.species.back().problem.boundary.push_back({side.name, st::dirichlet(0.1)});
    model.reactions = {
        {{"ion 0", model.species[count - 1].name}, {"pair"}, rate, rate * decades(random, -1, 3)}};
  }
  if (kind == 2 && random.below(2) == 0) {
    model.poisson.fixed_charge = [charge = random.uniform(-5, 5)](const st::Point<1>& x) {
      return std::abs(x[0] - 0.5) < 0.2 ? charge : 0;
    };
  }
  model.poisson.boundary = {{"xmin", st::dirichlet(voltage)}, {"xmax", st::dirichlet(0.0)}};
  if (kind < 2 && random.below(2) == 0)
    model.poisson.boundary[0] = {"xmin", st::stern(debye_length * decades(random, -1, 1), voltage)};
  return {random_line(random, 1), model};
}

}  // namespace testing
