// Voronoi cells of random points in a cube, beside voro++, which has one thread and only
// finds the volumes. We also measure and store every face.

#include <benchmark/benchmark.h>

#include <map>
#include <optional>
#include <random>
#include <stolarsky/mesh/voronoi.hpp>
#include <vector>
#include <voro++/voro++.hh>

#include <support/measure.hpp>

namespace st = stolarsky;

namespace {

using Points = std::vector<st::Point<3>>;

Points random_points(st::Index count) {
  std::mt19937_64 engine(1);
  std::uniform_real_distribution<double> uniform;
  Points points(count);
  for (auto& point : points) {
    for (double& x : point) x = uniform(engine);
  }
  return points;
}

struct Peer {
  std::vector<double> volumes;
  double seconds = 0;
};

// voro++ has an absolute tolerance, so it gets the points at unit spacing, where it is accurate.
Peer run_voro(const Points& points) {
  const auto count = static_cast<double>(points.size());
  const double side = std::exp2(std::ceil(std::log2(count) / 3));
  const int blocks = static_cast<int>(std::cbrt(count / voro::optimal_particles)) + 1;
  Peer peer{std::vector<double>(points.size())};
  peer.seconds = measure::seconds([&] {
    voro::container container(0, side, 0, side, 0, side, blocks, blocks, blocks, false, false,
                              false, 8);
    for (int i = 0; i < std::ssize(points); ++i) {
      container.put(i, side * points[i][0], side * points[i][1], side * points[i][2]);
    }
    voro::c_loop_all loop(container);
    voro::voronoicell cell;
    for (bool more = loop.start(); more; more = loop.inc()) {
      if (container.compute_cell(cell, loop)) {
        peer.volumes[loop.pid()] = cell.volume() / (side * side * side);
      }
    }
  });
  return peer;
}

void voronoi(benchmark::State& state) {
  const Points points = random_points(state.range(0));
  static std::map<st::Index, Peer> peers;
  if (!peers.contains(state.range(0))) peers[state.range(0)] = run_voro(points);
  const Peer& peer = peers[state.range(0)];
#ifdef _OPENMP
  omp_set_num_threads(static_cast<int>(state.range(1)));
#endif
  for ([[maybe_unused]] auto iteration : state) {
    std::optional<st::CellMesh<3>> mesh;
    const double time = measure::seconds([&] { mesh = st::voronoi(points, st::Box<3>{}); });
    double difference = 0;
    for (st::Index i = 0; i < mesh->size(); ++i) {
      difference = std::max(difference, std::abs(mesh->volume(i) / peer.volumes[i] - 1));
    }
    measure::report(state, time, peer.seconds);
    state.counters["us_per_cell"] = 1e6 * time / static_cast<double>(mesh->size());

    state.counters["volume_difference"] = difference;
    if (!(difference < 1e-10)) state.SkipWithError("the volumes differ from those of voro++");
  }
}

}  // namespace

BENCHMARK(voronoi)
    ->ArgsProduct({{100'000, 1'000'000}, {1, 2}})
    ->ArgNames({"points", "threads"})
    ->Apply(measure::once);

BENCHMARK_MAIN();
