#pragma once

// All that the rest of the library sees of the multigrid hierarchy. It works in float and double
// whatever the system's scalar, so programs that link stolarsky::compiled never read its headers.

#include <memory>
#include <stolarsky/assembly/network.hpp>

namespace stolarsky::detail::multigrid {

/// How often a particle jumps before it leaks.
struct Jumps {
  double most = infinity<double>();  // a condition number, which a trap of any weight raises
  double mean = infinity<double>();
};

/// A linear multigrid, ours or hypre's, as an approximate inverse of a network's matrix.
class ApproximateInverse {
 public:
  virtual ~ApproximateInverse() = default;

  /// See CorrectionSolver.
  virtual int solve(const Vector<double>& r, double reduction, Vector<double>& x) = 0;

  /// Only their orders of magnitude.
  virtual Jumps estimate_jumps() = 0;
};

/// Our own.
class AggregationInverse : public ApproximateInverse {
 public:
  /// One linear cycle. The object must have been made without `allow_single`.
  virtual void precondition(const Vector<double>& r, Vector<double>& x) = 0;
};

/// Builds the hierarchy; see mixed_precision.hpp. It is a template only so that a program which
/// does not use it does not compile it.
template <class Single = float>
std::unique_ptr<AggregationInverse> make_inverse(Network<double> network, bool allow_single,
                                                 double memory_limit);

}  // namespace stolarsky::detail::multigrid
