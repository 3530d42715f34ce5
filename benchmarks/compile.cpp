// Compiling the README's program, beside one that only solves with Eigen's SparseLU.

#include <cstdlib>
#include <sstream>
#include <support/measure.hpp>

namespace {

constexpr const char* eigen_program = R"(#include <Eigen/SparseLU>
#include <iostream>
#include <vector>
int main() {
  const std::vector<Eigen::Triplet<double>> entries{{0, 0, 2}, {1, 0, -1}, {1, 1, 2}};
  Eigen::SparseMatrix<double> matrix(2, 2);
  matrix.setFromTriplets(entries.begin(), entries.end());
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> lu(matrix);
  const Eigen::VectorXd x = lu.solve(Eigen::VectorXd::Ones(2));
  std::cout << x[1] << '\n';
})";

std::string readme_program() {
  std::ifstream readme(STOLARSKY_SOURCE_DIR "/README.md");
  std::string line;
  while (std::getline(readme, line) && line != "```cpp") continue;
  std::string program;
  while (std::getline(readme, line) && line != "```") program += line + '\n';
  return program;
}

void readme(benchmark::State& state) {
  const std::string command = "CPLUS_INCLUDE_PATH='" INCLUDE_PATH "' '" COMPILER "' -std=c++20 -O" +
                              std::to_string(state.range(0)) +
                              " -march=native -fopenmp program.cpp -o program";
  const auto compile = [&](const std::string& program) {
    std::ofstream("program.cpp") << program;
    return measure::seconds([&] {
      if (std::system(command.c_str()) != 0) state.SkipWithError("it does not compile");
    });
  };
  while (state.KeepRunning()) {
    const double ours = compile(readme_program());
    const double eigen = compile(eigen_program);
    state.SetIterationTime(ours);
    state.counters["peer_ms"] = 1000 * eigen;
    state.counters["times_as_long"] = ours / eigen;
  }
}

BENCHMARK(readme)->ArgName("O")->Arg(2)->Apply(measure::once);

}  // namespace

BENCHMARK_MAIN();
