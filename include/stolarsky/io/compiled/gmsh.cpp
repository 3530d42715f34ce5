// The Gmsh reader, for the target stolarsky::compiled.

#include <stolarsky/io/gmsh/simplices.hpp>

namespace stolarsky::detail::gmsh {

template GmshSimplices<1> read_simplices<1>(Source);
template GmshSimplices<2> read_simplices<2>(Source);
template GmshSimplices<3> read_simplices<3>(Source);

}  // namespace stolarsky::detail::gmsh
