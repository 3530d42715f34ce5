#pragma once

#include <stolarsky/coupled/coupled.hpp>

namespace testing {

/// A "cation" and an "anion" of unit charge, with one problem.
template <int Dim, class Scalar = double>
stolarsky::Coupled<Dim, Scalar> salt(const stolarsky::Problem<Dim, Scalar>& ion,
                                     const stolarsky::Poisson<Dim, Scalar>& poisson) {
  return {.species = {{.name = "cation", .charge = 1, .problem = ion},
                      {.name = "anion", .charge = -1, .problem = ion}},
          .poisson = poisson};
}

}  // namespace testing
