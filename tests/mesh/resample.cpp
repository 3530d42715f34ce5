#include <stolarsky/assembly/sample.hpp>
#include <stolarsky/mesh/resample.hpp>
#include <support/testing.hpp>

namespace resample_tests {

TEST_CASE("resampling is exact for polynomials of its degree") {
  const auto from = st::grid(st::nodes({0.0, 0.1, 0.35, 0.4, 0.8, 1.0}), st::nodes(-1.0, 2.0, 5));
  const auto to = st::grid(st::cells(0.0, 1.0, 7), st::nodes(-1.0, 2.0, 11));
  for (const int degree : {1, 3}) {
    const auto f = [=](auto x) {
      return std::pow(x[0] - 0.3, degree) * (1 + std::pow(x[1], degree));
    };
    const st::Vector<> values = st::resample(from, st::sample(from, f), to, {degree});
    CHECK((values - st::sample(to, f)).cwiseAbs().maxCoeff() < 1e-13);
  }
}

TEST_CASE("resampling wraps round a ring, keeps gaps, and does not extrapolate far") {
  const st::Vector<> values{{1.0, 2.0, INFINITY, 5.0}};
  const auto line = st::grid(st::nodes(0.0, 3.0, 4));
  const auto at = [&](const st::Axis<>& axis) {
    return st::resample(line, values, st::grid(axis));
  };
  CHECK(at(st::nodes({-0.5, 0.5, 1.25, 1.75, 4.0})) ==
        st::Vector<>{{1.0, 1.5, 2.0, INFINITY, 5.0}});
  CHECK(at(st::periodic(-1.5, 2.5, 2)) == st::Vector<>{{3.0, 2.0}});
  CHECK_THAT(testing::thrown([&] { at(st::nodes(0.0, 4.5, 2)); }), testing::says("covers 0 to 3"));
  CHECK(st::resample(line, values, st::grid(st::nodes(0.0, 4.5, 2)), {.outside = 7})[1] == 7);
  CHECK_THAT(testing::thrown([&] {
               st::resample(st::grid(st::periodic(0.0, 6.0, 4)), values,
                            st::grid(st::periodic(0.0, 360.0, 4)));
             }),
             testing::says("period 6 in the table"));
}

TEST_CASE("a coarsened grid covers the same domain") {
  for (const st::Index count : {3, 8, 9}) {
    const auto fine = st::grid(st::nodes(0.0, 1.0, count), st::cells(0.0, 2.0, count),
                               st::periodic(0.0, 3.0, count));
    const auto coarse = st::coarsened(fine);
    double volume = 0;
    for (st::Index i = 0; i < coarse.size(); ++i) volume += coarse.volume(i);
    CHECK(testing::relative_error(volume, 6.0) < 1e-14);
    CHECK(coarse.size() == (count == 3 ? 27 : count == 8 ? 80 : 125));
  }
}

}  // namespace resample_tests
