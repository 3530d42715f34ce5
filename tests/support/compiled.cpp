#define STOLARSKY_COMPILED
#include <support/compiled.hpp>
