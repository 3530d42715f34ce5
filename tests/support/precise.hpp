#pragma once

#include <boost/multiprecision/cpp_bin_float.hpp>
#include <boost/multiprecision/eigen.hpp>

namespace testing {

/// Fifty decimal digits.
using Precise = boost::multiprecision::cpp_bin_float_50;

}  // namespace testing
