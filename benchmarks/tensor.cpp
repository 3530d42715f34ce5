// Full diffusion tensors: the time of a default solve beside that of the speed problem, the orders
// of convergence on manufactured solutions, and the slowest rate between walls without flux.

#include <stolarsky/ext/spectra.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/speed_problem.hpp>
#include <support/tensor_problems.hpp>

namespace st = stolarsky;
using tensors::pi;

namespace {

// The speed problem with a tensor in place of κ = 1.
template <int Dim>
void beside_speed_problem(const std::string& name, const st::Diffusion<Dim>& tensor,
                          st::Index side) {
  const auto mesh = speed::box<Dim>(side);
  const st::Problem<Dim> plain = speed::problem<Dim>();
  st::Problem<Dim> problem = plain;
  problem.diffusion = tensor;
  st::Solution<> reference;
  st::Solution<> solution;
  st::Index links = 0;
  const auto times = measure::interleave(
      measure::long_job,
      {measure::timed(reference, [&] { return st::solve(mesh, plain); }),
       measure::timed(solution, [&] { return st::solve(mesh, problem); }),
       measure::timed(links, [&] { return st::assemble(mesh, problem).network().link_count(); })});
  check::at_most("the residual", solution.residual, 1e-9);
  report::row({{"Tensor of ratio 10", name + ", " + report::grid_size(side, Dim)},
               {"Time", report::duration(times[1].seconds)},
               {"Of which assembly", report::duration(times[2].seconds)},
               {"Speed problem", report::duration(times[0].seconds)},
               {"Ratio", report::number(times[1].seconds / times[0].seconds)},
               {"Cycles", std::to_string(solution.iterations)},
               measure::long_job.cell()});
}

// The slope of a least-squares line through the logarithms of the errors, on grids that double.
double fitted_order(const std::vector<double>& errors) {
  const double middle = (static_cast<double>(errors.size()) - 1) / 2;
  double moment = 0;
  double variance = 0;
  for (std::size_t k = 0; k < errors.size(); ++k) {
    const double offset = static_cast<double>(k) - middle;
    moment -= offset * std::log2(errors[k]);
    variance += offset * offset;
  }
  return moment / variance;
}

template <int Dim>
void orders(const std::string& name, const tensors::Manufactured<Dim>& solution) {
  const std::vector<int> counts =
      Dim == 2 ? std::vector{32, 64, 128, 256} : std::vector{16, 32, 64};
  std::vector<report::Cell> row{{"L² order", name}};
  const auto add = [&](const char* heading, const char* kinds, const char* walls) {
    std::vector<double> errors;
    errors.reserve(counts.size());
    for (const int count : counts) errors.push_back(solution.error(kinds, walls, count));
    row.push_back({heading, report::number(fitted_order(errors))});
  };
  add("Periodic", "ppp", "");
  add("Dirichlet, cells", "ccc", "D");
  add("Dirichlet, nodes", "nnn", "D");
  add("Given flux", "ccc", "N");
  add("Mixed, graded", "gnc", "DNRD");
  report::row(row);
}

void orders_at(double ratio) {
  using std::sin, std::cos;
  const std::string name = ", ratio " + std::to_string(std::lround(ratio));
  const double across = 1 / ratio;
  const auto turning = [=](const st::Point<2>& x) {
    return tensors::at_angle(0.6 + 0.8 * sin(2 * pi * x[0]) * cos(2 * pi * x[1]), across);
  };
  const auto twisting = [=](const st::Point<3>& x) {
    return tensors::along<3>({1, 0.6 + 0.5 * sin(2 * pi * x[0]), 0.4 * cos(2 * pi * x[2])}, across);
  };
  orders<2>("2-D at 30°" + name,
            {[=](const st::Point<2>&) { return tensors::at_angle(pi / 6, across); }, true});
  orders<2>("2-D, turning" + name, {turning});
  orders<3>("3-D, constant" + name,
            {[=](const st::Point<3>&) { return tensors::along<3>({5, 3, -4}, across); }, true});
  orders<3>("3-D, turning" + name, {twisting});
}

// On the unit square, against the rate of a Galerkin method.
void slowest_rate(double across, double exact) {
  const st::Problem<2> problem{.diffusion = tensors::at_angle(pi / 6, across)};
  std::vector<report::Cell> row{
      {"Error of the slowest rate", "Ratio " + report::number(1 / across)}};
  std::vector<double> errors;
  for (const st::Index side : {32, 64, 128, 256}) {
    const auto modes = st::slowest_modes(st::assemble(speed::box<2>(side), problem), 2);
    errors.push_back(check::relative_difference(modes.rates[1], exact));
    row.push_back({report::grid_size(side, 2), report::scientific(errors.back())});
  }
  row.push_back({"Order", report::number(fitted_order(errors))});
  report::row(row);
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<measure::Case> cases;
  const auto add = [&]<int Dim>(const std::string& key, const std::string& name,
                                const st::Diffusion<Dim>& tensor) {
    cases.push_back(
        {"speed/" + key, [=] { beside_speed_problem(name, tensor, Dim == 2 ? 1000 : 100); }});
  };
  for (const int degrees : {10, 30, 45}) {
    add("plane/" + std::to_string(degrees), "At " + std::to_string(degrees) + "°",
        st::Diffusion<2>(tensors::at_angle(degrees * pi / 180, 0.1)));
  }
  add("plane/turning", "Turning", st::Diffusion<2>([](const st::Point<2>& x) {
        return tensors::along<2>({1 - x[1], x[0] + 0.1}, 0.1);
      }));
  add("space/prolate", "Fast along one direction",
      st::Diffusion<3>(tensors::along<3>({5, 3, -4}, 0.1)));
  add("space/oblate", "Slow along one direction",
      st::Diffusion<3>(tensors::along<3>({5, 3, -4}, 10) / 10));
  add("space/turning", "Turning", st::Diffusion<3>([](const st::Point<3>& x) {
        return tensors::along<3>({1, x[0], x[1] + x[2]}, 0.1);
      }));
  cases.push_back({"orders/10", [] { orders_at(10); }});
  cases.push_back({"orders/100", [] { orders_at(100); }});
  cases.push_back({"walls/10", [] { slowest_rate(0.1, 1.096048); }});
  cases.push_back({"walls/100", [] { slowest_rate(0.01, 0.1127214); }});
  return measure::run_cases(argc, argv, cases);
}
