// The relative error of a passage time against the height of the barrier, for three direct solvers.
// The exact times were computed with 400 digits. Prints a Markdown table.

#include <Eigen/SparseLU>
#include <cstdio>
#include <fstream>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/ext/cholmod.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/solvers/solve.hpp>

namespace st = stolarsky;

namespace {

// The peers claim to check their own answers, so that the library shows them as they are. Left to
// itself it would mend or refuse them.

struct BareCholmod : st::Cholmod {
  static constexpr bool checks_accuracy = true;
};

struct BareLu {
  static constexpr bool checks_accuracy = true;

  struct Prepared {
    st::SparseMatrix<> matrix;

    static st::LinearSolution<> solve(const st::SparseMatrix<>& a, const st::Vector<>& b) {
      const Eigen::SparseLU<st::SparseMatrix<>> lu(a);
      if (lu.info() != Eigen::Success) throw st::SolveError("SparseLU failed");
      return {lu.solve(b)};
    }
    st::LinearSolution<> solve(const st::Vector<>& b) const { return solve(matrix, b); }
    st::LinearSolution<> solve_transposed(const st::Vector<>& b) const {
      return solve(matrix.transpose(), b);
    }
  };

  Prepared prepare(const st::Network<>& network) const { return {network.matrix()}; }
};

}  // namespace

int main() {
  const auto mesh = st::grid(st::cells(-1.5, 1.5, 48), st::cells(-0.5, 0.5, 8));
  const auto target = st::select(mesh, [](auto x) { return x[0] > 1; });
  std::ifstream table(STOLARSKY_SOURCE_DIR "/tests/reference/barrier.csv");
  std::string heading;
  if (!std::getline(table, heading)) return std::puts("error: barrier.csv is missing"), 1;

  std::puts(
      "| Barrier / kT | Passage time | SparseLU | CHOLMOD | Elimination |\n|---|---|---|---|---|");
  double height = 0;
  double exact = 0;
  for (char comma = 0; table >> height >> comma >> exact;) {
    const auto system = st::assemble(mesh, st::Problem<2>{.potential = [=](auto x) {
                                       return height * std::pow(x[0] * x[0] - 1, 2) +
                                              5 * x[1] * x[1] + 2 * x[0] * x[1];
                                     }});
    const auto print_error = [&](const auto& solver) {
      try {
        const double time = st::mean_first_passage_time(system, target, solver)[mesh.cell({8, 4})];
        std::printf(" %.0e%s |", std::abs(time / exact - 1), time < 0 ? " (negative)" : "");
      } catch (const st::SolveError&) {
        std::printf(" fails |");
      }
    };
    std::printf("| %g | %.3e |", height, exact);
    print_error(BareLu{});
    print_error(BareCholmod{});
    print_error(st::Elimination{});
    std::printf("\n");
  }
}
