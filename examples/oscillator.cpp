// The van der Pol oscillator with a random force: dx = v dt, dv = (μ (1 - x²) v - x) dt + √(2D) dW.
// Nothing diffuses along x, so Scharfetter-Gummel is of first order and smears the limit cycle.
// HighResolution keeps it sharp. Writes oscillator.csv and oscillator.png.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <iostream>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>
#include <support/oscillator_picture.hpp>
#include <support/progress_bar.hpp>

namespace st = stolarsky;

namespace {

// ⟨x²⟩ for these parameters, by differences of eighth order.
constexpr struct {
  double damping = 1;
  double diffusion = 0.1;
  double mean_square = 2.10344;
} reference;

// On fewer, the limit cycle is less than four cells wide.
constexpr int fewest_cells = 8;

void print_warnings(const char* scheme, const st::Diagnosis& warnings) {
  std::cout << '\n' << scheme << (warnings.empty() ? ": no warnings.\n" : ":\n") << warnings;
}

}  // namespace

int main(int argc, char** argv) try {
  int cells = 128;
  double damping = reference.damping;
  double diffusion = reference.diffusion;
  examples::parse(argc, argv,
                  "Finds the stationary density of a noisy van der Pol oscillator by two schemes.",
                  {{"--cells N", cells, "cells along each side of [-4, 4] × [-5, 5]"},
                   {"--damping MU", damping, "the strength μ of the nonlinear damping"},
                   {"--diffusion D", diffusion, "the diffusion coefficient of the velocity"}});
  if (cells < fewest_cells) {
    throw st::InputError("--cells must be at least " + std::to_string(fewest_cells));
  }
  if (!(damping > 0 && diffusion > 0)) {
    throw st::InputError("--damping and --diffusion must be positive");
  }

  const auto mesh = st::grid(st::cells(-4.0, 4.0, cells), st::cells(-5.0, 5.0, cells));
  const auto drift = [=](const st::Point<2>& x) {
    return st::Point<2>(x[1], damping * (1 - x[0] * x[0]) * x[1] - x[0]);
  };
  const auto problem = st::from_sde<2>(drift, st::Point<2>(0, std::sqrt(2 * diffusion)));

  const st::HighResolution scheme{.progress = examples::ProgressBar("Iterating")};
  const auto smeared = st::solve(mesh, problem, st::ScharfetterGummel{});
  const auto sharp = st::solve(mesh, problem, scheme);

  const st::Vector<> square = st::sample(mesh, [](auto x) { return x[0] * x[0]; });
  const auto mean_square = [&](const st::Vector<>& density) {
    return st::total_mass(mesh, square.cwiseProduct(density));
  };
  std::printf("                    ⟨x²⟩\n");
  std::printf("Scharfetter-Gummel  %.5f\n", mean_square(smeared.density));
  std::printf("HighResolution      %.5f after %d iterations\n", mean_square(sharp.density),
              sharp.nonlinear_iterations);
  if (damping == reference.damping && diffusion == reference.diffusion) {
    std::printf("reference           %.5f\n", reference.mean_square);
  }
  print_warnings("Scharfetter-Gummel", st::diagnose(mesh, problem, smeared.density));
  print_warnings("HighResolution", st::diagnose(mesh, problem, sharp.density, scheme));

  st::write_csv("oscillator.csv", mesh,
                {{"scharfetter_gummel", smeared.density}, {"high_resolution", sharp.density}});
  std::puts("\nWrote oscillator.csv.");
  const double highest = std::max(smeared.density.maxCoeff(), sharp.density.maxCoeff());
  examples::draw_oscillator(cells, damping, diffusion, highest);
} catch (const std::exception& error) {
  return examples::report(error);
}
