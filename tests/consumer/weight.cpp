#include <stolarsky/stolarsky.hpp>

double weight(double x) { return std::exp(-x / 2); }
