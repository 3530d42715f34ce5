// Elimination beside the supernodal Cholesky factorisations of CHOLMOD and of MKL's PARDISO, phase
// by phase, on a matrix that is ready.
//
// CHOLMOD is timed with both of its orderings, since one may win in the factorisation and the other
// in the total. It is called through Eigen's thin wrapper, which separates the phases. PARDISO gets
// the setting with the least total. MKL_PYTHON names a python that has the package mkl.

#include <dlfcn.h>

#include <stolarsky/ext/cholmod.hpp>  // by which the build knows to link CHOLMOD
#include <stolarsky/solvers/solve.hpp>

#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/pardiso.hpp>
#include <support/speed_problem.hpp>

#include <Eigen/CholmodSupport>

namespace st = stolarsky;

namespace {

// Cholesky's pivots lose about as many digits as the condition number has, some six here.
constexpr double density_tolerance = 1e-8;

// A function of OpenBLAS, or null if CHOLMOD is linked with another BLAS.
template <class Signature>
Signature* openblas_function(const char* name) {
  return reinterpret_cast<Signature*>(dlsym(RTLD_DEFAULT, name));
}

std::string describe_blas() {
  auto* const configuration = openblas_function<char*()>("openblas_get_config");
  auto* const kernel = openblas_function<char*()>("openblas_get_corename");
  if (configuration == nullptr || kernel == nullptr) return "not OpenBLAS";
  const char* const forced = std::getenv("OPENBLAS_CORETYPE");
  return std::string(configuration()) + "; kernel " + kernel() + "; OPENBLAS_CORETYPE is " +
         (forced != nullptr ? forced : "not set");
}

// CHOLMOD has two pools of threads, OpenBLAS's and a fixed number from OpenMP, which can get in
// each other's way.
const std::vector<std::string> thread_settings{"one thread", "BLAS threads",
                                               "BLAS and OpenMP threads"};

// Applies one of those settings for as long as it lives.
class CholmodThreads {
 public:
  explicit CholmodThreads(const std::string& setting) {
    if (auto* const set_threads = openblas_function<void(int)>("openblas_set_num_threads")) {
      set_threads(setting == "one thread" ? 1 : Eigen::nbThreads());
    }
    allow_openmp(setting == "BLAS and OpenMP threads");
  }
  CholmodThreads(const CholmodThreads&) = delete;
  CholmodThreads& operator=(const CholmodThreads&) = delete;
  ~CholmodThreads() { allow_openmp(true); }

 private:
  static void allow_openmp([[maybe_unused]] bool allowed) {
#ifdef _OPENMP
    omp_set_max_active_levels(allowed ? 1 : 0);
#endif
  }
};

struct Cholesky : Eigen::CholmodSupernodalLLT<st::SparseMatrix<>, Eigen::Upper> {
  explicit Cholesky(int ordering) {
    cholmod().nmethods = 1;
    cholmod().method[0].ordering = ordering;
  }
};

measure::Sample phases(double ordering, double factorisation, double solve) {
  return {ordering + factorisation + solve,
          {{"ordering", ordering}, {"factorisation", factorisation}, {"solve", solve}}};
}

measure::Contender by_elimination(const st::System<>& system, st::Vector<>& density) {
  return [&] {
    measure::Stopwatch watch;
    const auto analyzed = st::Elimination{}.analyze(system.network());
    const double ordering = watch.lap();
    const auto factor = analyzed.prepare(system.network());
    const double factorisation = watch.lap();
    density = factor.solve(system.load()).values;
    return phases(ordering, factorisation, watch.lap());
  };
}

// The symmetric system in U = u / π.
struct SymmetricSystem {
  st::SparseMatrix<> upper_triangle;
  st::Vector<> rhs, boltzmann;
};

SymmetricSystem symmetric_system(const st::System<>& system) {
  const auto form = system.symmetric_form();
  return {form.matrix.triangularView<Eigen::Upper>(), system.rhs(), form.boltzmann};
}

std::string fastest_threads(const SymmetricSystem& system, int ordering, const std::string& name) {
  Cholesky cholesky(ordering);
  cholesky.analyzePattern(system.upper_triangle);
  return measure::fastest_setting(measure::long_job, name, thread_settings,
                                  [&](const std::string& setting) {
                                    const CholmodThreads threads(setting);
                                    measure::Stopwatch watch;
                                    cholesky.factorize(system.upper_triangle);
                                    return measure::Trial{watch.lap()};
                                  });
}

measure::Contender by_cholmod(const SymmetricSystem& system, int ordering, const std::string& name,
                              st::Vector<>& density) {
  const std::string setting = fastest_threads(system, ordering, name);
  return [&system, &density, ordering, setting] {
    const CholmodThreads threads(setting);
    Cholesky cholesky(ordering);
    measure::Stopwatch watch;
    cholesky.analyzePattern(system.upper_triangle);
    const double analysis = watch.lap();
    cholesky.factorize(system.upper_triangle);
    const double factorisation = watch.lap();
    if (cholesky.info() != Eigen::Success) throw std::runtime_error("CHOLMOD failed");
    density = cholesky.solve(system.rhs);
    const double solve = watch.lap();
    density.array() *= system.boltzmann.array();
    return phases(analysis, factorisation, solve);
  };
}

// The columns that compare a solver's phases with ours.
std::vector<report::Cell> phase_cells(const std::string& grid, const std::string& solver,
                                      const measure::Sample& median, const measure::Sample& ours) {
  const double factorisation = median.details.at("factorisation");
  return {
      {"Grid", grid},
      {"Solver", solver},
      {"Ordering", report::duration(median.details.at("ordering"))},
      {"Factorisation", report::duration(factorisation)},
      {"Solve", report::duration(median.details.at("solve"))},
      {"Total", report::duration(median.seconds)},
      {"Factorisation / ours", report::number(factorisation / ours.details.at("factorisation"))},
      {"Total / ours", report::number(median.seconds / ours.seconds)}};
}

template <int Dim>
void beside_cholmod(st::Index side) {
  const std::string grid = report::grid_size(side, Dim);
  const auto system = st::assemble(speed::box<Dim>(side), speed::problem<Dim>());
  const SymmetricSystem symmetric = symmetric_system(system);
  const std::array<std::string, 3> solvers{"`Elimination`", "CHOLMOD, AMD", "CHOLMOD, METIS"};
  std::array<st::Vector<>, 3> densities;
  std::vector contenders{
      by_elimination(system, densities[0]),
      by_cholmod(symmetric, CHOLMOD_AMD, solvers[1] + " on " + grid, densities[1]),
      by_cholmod(symmetric, CHOLMOD_METIS, solvers[2] + " on " + grid, densities[2])};
  contenders[0]();  // the trials have warmed CHOLMOD up
  for (auto& contender : contenders) contender = measure::with_peak_memory(contender);
  const auto medians = measure::interleave(measure::long_job, contenders);

  for (const int k : {1, 2}) {
    const double difference =
        check::agree("the density by " + solvers[k], densities[k], densities[0], density_tolerance);
    report::note({solvers[k], " on ", grid, " differs by ", report::scientific(difference)});
  }
  const measure::Sample& ours = medians[0];
  for (std::size_t k = 0; k < solvers.size(); ++k) {
    auto cells = phase_cells(grid, solvers[k], medians[k], ours);
    cells.push_back({"Memory", report::megabytes(medians[k].details.at("bytes"))});
    cells.push_back(measure::long_job.cell());
    report::row(cells);
  }
  const double best_factorisation =
      std::min(medians[1].details.at("factorisation"), medians[2].details.at("factorisation"));
  const double best_total = std::min(medians[1].seconds, medians[2].seconds);
  report::note({"Beside CHOLMOD's best on ", grid, ": faster by ",
                report::number(best_factorisation / ours.details.at("factorisation")),
                " in the factorisation, and by ", report::number(best_total / ours.seconds),
                " in total"});
}

template <int Dim>
void beside_pardiso(st::Index side) {
  const std::string grid = report::grid_size(side, Dim);
  if (!peer::Pardiso::exists_here) {
    report::note({"PARDISO on ", grid, " is left out: MKL exists only for x86-64"});
    return;
  }
  const auto system = st::assemble(speed::box<Dim>(side), speed::problem<Dim>());
  const SymmetricSystem symmetric = symmetric_system(system);
  report::note({"MKL: ", peer::Pardiso::describe()});
  peer::Pardiso pardiso(symmetric.upper_triangle, symmetric.rhs, Eigen::nbThreads());

  st::Vector<> ours;
  st::Vector<> theirs;
  const auto by_pardiso = [&](const std::string& setting) {
    const auto [ordering, factorisation, solve, solution] = pardiso.run(setting);
    theirs = solution.cwiseProduct(symmetric.boltzmann);
    return phases(ordering, factorisation, solve);
  };
  const measure::Contender elimination = by_elimination(system, ours);
  elimination();
  // Two trials of each setting, since the very first also loads MKL's libraries.
  constexpr measure::Repeats repeats = measure::short_job;
  std::string best_factorisation;
  double least = std::numeric_limits<double>::infinity();
  const std::string best = measure::fastest_setting(
      repeats, "PARDISO on " + grid, pardiso.settings(), [&](const std::string& setting) {
        const measure::Sample trial = by_pardiso(setting);
        const bool accurate = check::relative_difference(theirs, ours) <= density_tolerance;
        const double factorisation = trial.details.at("factorisation");
        if (accurate && factorisation < least) least = factorisation, best_factorisation = setting;
        return measure::Trial{trial.seconds, accurate};
      });
  std::vector<std::string> solvers{"`Elimination`", "PARDISO, " + best};
  std::vector<measure::Contender> contenders{elimination, [&] { return by_pardiso(best); }};
  if (best_factorisation != best) {
    solvers.push_back("PARDISO, " + best_factorisation);
    contenders.emplace_back([&] { return by_pardiso(best_factorisation); });
  }
  const auto medians = measure::interleave(repeats, contenders);
  pardiso.finish();

  const double difference = check::agree("the density by PARDISO", theirs, ours, density_tolerance);
  report::note({"PARDISO on ", grid, " differs by ", report::scientific(difference)});
  for (std::size_t k = 0; k < solvers.size(); ++k) {
    auto cells = phase_cells(grid, solvers[k], medians[k], medians[0]);
    cells.push_back(repeats.cell());
    report::row(cells);
  }
}

// One dimension, which needs no ordering.
void line(st::Index cells) {
  const auto system = st::assemble(speed::box<1>(cells), speed::problem<1>());
  st::Vector<> density;
  const auto median =
      measure::interleave(measure::short_job, {by_elimination(system, density)}).front();
  check::agree("the outflow and the source", system.network().leak().dot(density),
               system.load().sum(), 1e-10);
  report::row({{"Cells on a line", std::to_string(cells)},
               {"Factorisation", report::duration(median.details.at("factorisation"))},
               {"Solve", report::duration(median.details.at("solve"))},
               measure::short_job.cell()});
}

}  // namespace

int main(int argc, char** argv) {
  report::note({"BLAS: ", describe_blas()});
  return measure::run_cases(argc, argv,
                            {{"beside_cholmod/1024^2", [] { beside_cholmod<2>(1024); }},
                             {"beside_cholmod/48^3", [] { beside_cholmod<3>(48); }},
                             {"beside_pardiso/1024^2", [] { beside_pardiso<2>(1024); }},
                             {"beside_pardiso/48^3", [] { beside_pardiso<3>(48); }},
                             {"extra/beside_pardiso/400^2", [] { beside_pardiso<2>(400); }},
                             {"extra/beside_pardiso/32^3", [] { beside_pardiso<3>(32); }},
                             {"line", [] { line(1'000'000); }}});
}
