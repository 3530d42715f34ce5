// The weights and the assembly of the speed problem, beside plain scalar code, and `diagnose`
// beside assembly.

#include <optional>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

// Both sides are accurate to a few roundings, times the rise of the potential.
constexpr double tolerance = 1e-12;

// Both weights from as few calls as stay accurate.
st::Weights<double> plain_bernoulli(double x) {
  const double a = std::abs(x);
  const double uphill = a == 0 ? 1 : a / std::expm1(a);
  return x < 0 ? st::Weights<double>{uphill + a, uphill} : st::Weights<double>{uphill, uphill + a};
}

// The defining formula, which is not accurate near its limits.
st::Weights<double> plain_stolarsky(double alpha, double beta, double x) {
  if (x == 0) return {1, 1};
  const double weight =
      std::pow(beta * std::expm1(-alpha * x) / (alpha * std::expm1(-beta * x)), 1 / (alpha - beta));
  return {weight, weight * std::exp(x)};
}

// The rises of the potential along 32 rows of the 128³ grid: few enough to stay in the cache.
st::Vector<> rises(int steepness) {
  const auto mesh = speed::box<3>(128);
  st::Vector<> x(32 * 128);
  for (st::Index k = 0; k < x.size(); ++k) {
    const auto face = mesh.face(k % 128 + k / 128 * (mesh.face_count() / 32));
    x[k] = steepness *
           (speed::potential<3>(mesh.point(face.to)) - speed::potential<3>(mesh.point(face.from)));
  }
  return x;
}

template <class Mean, class Plain>
void compare_weights(const std::string& name, const Mean& mean, const Plain& plain, int steepness) {
  const st::Vector<> x = rises(steepness);
  st::Weights<st::Vector<>> ours;
  st::Weights<st::Vector<>> theirs{x, x};
  const auto by_library = [&] { ours = st::weights(mean, x); };
  const auto by_plain_loop = [&] {
    for (st::Index k = 0; k < x.size(); ++k) {
      const st::Weights<double> both = plain(x[k]);
      theirs.forward[k] = both.forward;
      theirs.backward[k] = both.backward;
    }
  };
  // One pass takes microseconds, too short to time alone.
  constexpr int passes = 500;
  const auto repeated = [](const auto& pass) -> measure::Contender {
    return [&pass] {
      measure::Stopwatch watch;
      for (int k = 0; k < passes; ++k) {
        pass();
        benchmark::ClobberMemory();
      }
      return measure::Sample{watch.lap()};
    };
  };
  const auto times = measure::interleave(
      measure::short_job, {measure::on_one_thread(repeated(by_library)), repeated(by_plain_loop)});

  check::agree("the forward weights", ours.forward, theirs.forward, tolerance);
  check::agree("the backward weights", ours.backward, theirs.backward, tolerance);
  const double faces = passes * static_cast<double>(x.size());
  report::row({{"Weights, per face", name},
               {"Steepness", std::to_string(steepness)},
               {"Ours", report::duration(times[0].seconds / faces)},
               {"Plain", report::duration(times[1].seconds / faces)},
               {"Faster by", report::number(times[1].seconds / times[0].seconds)},
               measure::short_job.cell()});
}

void weights() {
  for (const int steepness : {1, 100}) {
    compare_weights(
        "Scharfetter-Gummel", st::ScharfetterGummel{}, [](double x) { return plain_bernoulli(x); },
        steepness);
    compare_weights(
        "Stolarsky (3.2, 1)", st::Stolarsky{3.2, 1},
        [](double x) { return plain_stolarsky(3.2, 1, x); }, steepness);
  }
}

st::SparseMatrix<> plain_assembly(int n) {
  const double h = 1.0 / n;
  const auto point = [&](int cell) -> st::Point<3> {
    return (Eigen::Array3i(cell % n, cell / n % n, cell / (n * n)).cast<double>() + 0.5) * h;
  };
  const int size = n * n * n;
  std::vector<double> potential(size);
  for (int i = 0; i < size; ++i) potential[i] = speed::potential<3>(point(i));
  std::vector<double> diagonal(size);
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(7 * diagonal.size());
  for (int i = 0; i < size; ++i) {
    for (int axis = 0, stride = 1; axis < 3; ++axis, stride *= n) {
      const int place = i / stride % n;
      if (place == 0 || place == n - 1) {
        st::Point<3> foot = point(i);
        foot[axis] = place == 0 ? 0 : 1;
        diagonal[i] += 2 * h * plain_bernoulli(speed::potential<3>(foot) - potential[i]).forward;
      }
      if (place == n - 1) continue;
      const auto [forward, backward] = plain_bernoulli(potential[i + stride] - potential[i]);
      entries.emplace_back(i + stride, i, -h * forward);
      entries.emplace_back(i, i + stride, -h * backward);
      diagonal[i] += h * forward;
      diagonal[i + stride] += h * backward;
    }
    entries.emplace_back(i, i, diagonal[i]);
  }
  st::SparseMatrix<> matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

void assembly(int side) {
  const auto mesh = speed::box<3>(side);
  const auto to_rates = [&] { return st::assemble(mesh, speed::problem<3>()); };
  const auto to_matrix = [&] {
    auto system = to_rates();
    system.matrix();  // is made on first use, and kept
    return system;
  };
  const auto sample_potential = [&] { return st::sample(mesh, speed::problem<3>().potential); };
  st::SparseMatrix<> plain_matrix;
  std::array<std::optional<st::System<>>, 3> systems;
  st::Vector<> potential;
  const auto times = measure::interleave(
      measure::short_job,
      {measure::timed(plain_matrix, [&] { return plain_assembly(side); }),
       measure::on_one_thread(measure::timed(systems[0], to_matrix)),
       measure::timed(systems[1], to_matrix), measure::timed(systems[2], to_rates),
       measure::timed(potential, sample_potential)});

  for (const auto& system : systems) {
    check::at_most("the relative difference in the matrices",
                   (system->matrix() - plain_matrix).norm() / plain_matrix.norm(), tolerance);
  }
  const std::array names{"Plain code to the Eigen matrix, one thread",
                         "Ours to the Eigen matrix, one thread", "Ours to the Eigen matrix",
                         "Ours to the rates, which our solvers read"};
  for (std::size_t k = 0; k < names.size(); ++k) {
    report::row({{"Assembly of " + report::grid_size(side, 3), names[k]},
                 {"Time", report::duration(times[k].seconds)},
                 {"Faster by", report::number(times[0].seconds / times[k].seconds)},
                 measure::short_job.cell()});
  }
  report::note({"Evaluating the potential alone takes ", report::duration(times.back().seconds)});
}

template <int Dim>
void diagnosis(const std::string& name, int side, const st::Problem<Dim>& problem) {
  const auto mesh = speed::box<Dim>(side);
  const st::Vector<> density = st::solve(mesh, problem).density;
  std::optional<st::System<>> system;
  st::Diagnosis findings;
  const auto times = measure::interleave(
      measure::short_job,
      {measure::timed(system, [&] { return st::assemble(mesh, problem); }),
       measure::timed(findings, [&] { return st::diagnose(mesh, problem, density); })});
  check::at_most("the number of findings", static_cast<double>(findings.size()), 0);
  report::row({{"diagnose", name + ", " + report::grid_size(side, Dim)},
               {"Time", report::duration(times[1].seconds)},
               {"In assemblies", report::number(times[1].seconds / times[0].seconds)},
               measure::short_job.cell()});
}

void diagnoses() {
  diagnosis("Speed problem", 128, speed::problem<3>());
  diagnosis("Double well", 128, speed::double_well<3>());
  st::Problem<2> varied = speed::problem<2>();
  varied.diffusion = [](auto x) { return 1 + x[0] * x[1]; };
  varied.source = [](auto x) { return std::exp(-x.squaredNorm()); };
  varied.reaction = [](auto x) { return x[1]; };
  varied.drift = [](auto x) { return st::Point<2>(x[1], -x[0]); };
  diagnosis("Every field a callable", 1024, varied);
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(
      argc, argv,
      {{"weights", weights}, {"assembly", [] { assembly(128); }}, {"diagnose", diagnoses}});
}
