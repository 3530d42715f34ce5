// With weight.cpp: two translation units that both include everything.

#include <stolarsky/stolarsky.hpp>

double weight(double x);

int main() { return stolarsky::Sqra{}.weight(2.0) == weight(2.0) ? 0 : 1; }
