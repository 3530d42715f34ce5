// The weights and the assembly of the speed problem, beside plain scalar code.

#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <support/measure.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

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

// On the rises of the potential along rows of the 128³ grid, times the benchmark's argument.
template <class Mean, class Plain>
void compare_weights(benchmark::State& state, const Mean& mean, const Plain& plain) {
  const auto mesh = speed::box<3>(128);
  st::Vector<> x(4096);
  for (st::Index k = 0; k < x.size(); ++k) {
    const auto face = mesh.face(k % 128 + k / 128 * (mesh.face_count() / 32));
    x[k] = static_cast<double>(state.range(0)) *
           (speed::potential<3>(mesh.point(face.to)) - speed::potential<3>(mesh.point(face.from)));
  }
  while (state.KeepRunning()) {
    st::Weights<st::Vector<>> ours;
    st::Weights<st::Vector<>> theirs{x, x};
    const double fast = measure::best_of(300, [&] { ours = st::weights(mean, x); });
    const double slow = measure::best_of(300, [&] {
      for (st::Index k = 0; k < x.size(); ++k) {
        const st::Weights<double> both = plain(x[k]);
        theirs.forward[k] = both.forward;
        theirs.backward[k] = both.backward;
      }
    });
    measure::report(state, fast, slow);
    state.counters["ns_per_face"] = 1e9 * fast / static_cast<double>(x.size());
    if (!ours.backward.isApprox(theirs.backward)) state.SkipWithError("the weights differ");
  }
}

void scharfetter_gummel_weights(benchmark::State& state) {
  compare_weights(state, st::ScharfetterGummel{}, plain_bernoulli);
}

void general_weights(benchmark::State& state) {
  compare_weights(state, st::Stolarsky{3.2, 1},
                  [](double x) { return plain_stolarsky(3.2, 1, x); });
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

void assembly_128(benchmark::State& state) {
  const auto assemble = [] { return st::assemble(speed::box<3>(128), speed::problem<3>()); };
  while (state.KeepRunning()) {
    measure::report(state, measure::best_of(20, assemble),
                    measure::best_of(2, [] { plain_assembly(128); }));
    state.counters["potential_alone_ms"] =
        1000 *
        measure::best_of(3, [] { st::sample(speed::box<3>(128), speed::problem<3>().potential); });
    if (!st::assemble(speed::box<3>(16), speed::problem<3>())
             .matrix()
             .isApprox(plain_assembly(16))) {
      state.SkipWithError("the matrices differ");
    }
  }
}

BENCHMARK(scharfetter_gummel_weights)->ArgName("steepness")->Arg(1)->Arg(100)->Apply(measure::once);
BENCHMARK(general_weights)->ArgName("steepness")->Arg(1)->Arg(100)->Apply(measure::once);
BENCHMARK(assembly_128)->Apply(measure::once);

}  // namespace

BENCHMARK_MAIN();
