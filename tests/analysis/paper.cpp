#include <stolarsky/means/stolarsky.hpp>
#include <support/paper.hpp>
#include <support/testing.hpp>

namespace paper_tests {

using testing::relative_error;

TEST_CASE("both of the paper's examples match the reference errors") {
  const std::array examples{paper::Example(1), paper::Example(2)};
  for (const auto& row : testing::reference_table("paper_examples.csv")) {
    CAPTURE(row);
    const auto errors =
        examples.at(std::stoi(row[0]) - 1)
            .errors(st::Stolarsky{std::stod(row[2]), std::stod(row[3])}, std::stoi(row[4]),
                    row[5] == "point" ? st::SourceRule::point : st::SourceRule::quadrature);
    CHECK(relative_error(errors.density, std::stod(row[6])) < 0.01);
    CHECK(relative_error(errors.flux, std::stod(row[7])) < 0.01);
  }
}

TEST_CASE("the best alpha + beta are the reference ones") {
  const auto best = [](int number, double paper::Example::Errors::* which, st::SourceRule rule) {
    const paper::Example example(number);
    const auto error = [&](double sum) {
      return example.errors(st::Stolarsky{sum / 2 + 1, sum / 2 - 1}, 1025, rule).*which;
    };
    double low = -8;
    double high = 8;
    while (high - low > 0.02) {
      const double middle = (low + high) / 2;
      (error(middle - 0.004) < error(middle + 0.004) ? high : low) = middle;
    }
    return low;
  };
  using Errors = paper::Example::Errors;
  CHECK(std::abs(best(1, &Errors::density, st::SourceRule::point) - 4.24) < 0.1);
  CHECK(std::abs(best(1, &Errors::density, st::SourceRule::quadrature) - 4.34) < 0.1);
  CHECK(std::abs(best(1, &Errors::flux, st::SourceRule::point) + 3.12) < 0.1);
  CHECK(std::abs(best(2, &Errors::density, st::SourceRule::point) + 1.00) < 0.1);
  CHECK(std::abs(best(2, &Errors::flux, st::SourceRule::point) + 0.90) < 0.1);
}

}  // namespace paper_tests
