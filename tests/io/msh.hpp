#pragma once

// Mesh files made in memory, and measures of the cells that come of them.

#include <io/files.hpp>
#include <stolarsky/io/gmsh.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/meshes.hpp>

namespace testing {

inline std::filesystem::path mesh_file(const std::string& name) {
  return STOLARSKY_SOURCE_DIR "/tests/io/data/" + name + ".msh";
}

/// A file of format 2.2. Nodes count from 0 here.
struct Msh {
  enum Type { triangle = 2, quadrilateral, tetrahedron, hexahedron, prism, pyramid };

  std::vector<st::Point<3>> nodes{};
  std::vector<std::pair<Type, std::vector<int>>> elements{};
  std::vector<std::vector<std::array<int, 2>>> periodic{};  ///< For each link: copy, original.

  template <int Dim>
  st::GmshSimplices<Dim> read() const {
    std::ostringstream out;
    out.precision(17);
    out << "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n" << nodes.size() << '\n';
    int tag = 0;
    for (const auto& x : nodes) out << ++tag << ' ' << x[0] << ' ' << x[1] << ' ' << x[2] << '\n';
    out << "$EndNodes\n$Elements\n" << elements.size();
    for (const auto& [type, corners] : elements) {
      out << '\n' << ++tag << ' ' << type << " 2 0 1";
      for (const int corner : corners) out << ' ' << corner + 1;
    }
    out << "\n$EndElements\n$Periodic\n" << periodic.size() << '\n';
    for (const auto& pairs : periodic) {
      out << Dim - 1 << ' ' << tag + 1 << ' ' << tag + 2 << '\n' << pairs.size() << '\n';
      tag += 2;
      for (const auto& [copy, original] : pairs) out << copy + 1 << ' ' << original + 1 << '\n';
    }
    return st::detail::gmsh::read_simplices<Dim>({"f.msh", out.str() + "$EndPeriodic\n"});
  }
};

/// The unit square or cube in n^Dim boxes, each filled with elements of a random shape, and with
/// its nodes in random order. The first `periodic` axes are periodic. Nodes move by up to `jitter`
/// boxes along each axis, but not off a wall.
template <int Dim>
Msh mixed_box(Random& random, int n, double jitter, int periodic = 0) {
  const std::array stride{1, n + 1, (n + 1) * (n + 1)};
  const int count = stride[Dim - 1] * (n + 1);
  std::vector<int> place(count);
  for (int k = 0; k < count; ++k) place[k] = k, std::swap(place[k], place[random.below(k + 1)]);
  Msh msh{.nodes = std::vector<st::Point<3>>(count, st::Point<3>::Zero())};
  msh.periodic.resize(periodic);
  for (int k = 0; k < count; ++k) {
    st::Point<3>& x = msh.nodes[place[k]];
    for (int a = 0; a < Dim; ++a) {
      const int i = k / stride[a] % (n + 1);
      x[a] = (i + (a >= periodic && i % n == 0 ? 0 : random.uniform(-jitter, jitter))) / n;
    }
    for (int a = 0; a < periodic; ++a) {
      if (k / stride[a] % (n + 1) < n) continue;
      x = msh.nodes[place[k - n * stride[a]]] + st::Point<3>::Unit(a);
      msh.periodic[a].push_back({place[k], place[k - n * stride[a]]});
    }
  }
  for (int column = 0; column < n * n; ++column) {
    const bool halved = random.below(3) == 0;
    for (int layer = 0; layer < (Dim == 2 ? 1 : n); ++layer) {
      const int first = column % n + column / n * stride[1] + layer * stride[2];
      const std::array base{first, first + 1, first + 1 + stride[1], first + stride[1]};
      std::vector<int> corners(1 << Dim);
      for (int k = 0; k < 1 << Dim; ++k) corners[k] = place[base[k % 4] + k / 4 * stride[2]];
      const auto add = [&](Msh::Type type, std::vector<int> some) {
        for (int& k : some) k = corners[k];
        msh.elements.emplace_back(type, std::move(some));
      };
      if (Dim == 2 && halved) {
        add(Msh::triangle, {0, 1, 2}), add(Msh::triangle, {0, 2, 3});
      } else if (halved) {
        add(Msh::prism, {0, 1, 2, 4, 5, 6}), add(Msh::prism, {0, 2, 3, 4, 6, 7});
      } else if (Dim == 2 || random.below(3) > 0) {
        msh.elements.emplace_back(Dim == 2 ? Msh::quadrilateral : Msh::hexahedron, corners);
      } else {
        st::Point<3> middle = st::Point<3>::Zero();
        for (const int corner : corners) middle += msh.nodes[corner] / 8;
        corners.push_back(static_cast<int>(msh.nodes.size()));
        msh.nodes.push_back(middle);
        add(Msh::pyramid, {0, 1, 2, 3, 8}), add(Msh::pyramid, {7, 6, 5, 4, 8});
        for (int k = 0; k < 4; ++k) add(Msh::pyramid, {k, k + 4, (k + 1) % 4 + 4, (k + 1) % 4, 8});
      }
    }
  }
  return msh;
}

template <class M>
double boundary_area(const M& mesh) {
  double sum = 0;
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) sum += mesh.boundary_face(f).area;
  return sum;
}

/// The largest error of the solution that is slope · x on the boundary, relative to its range.
template <int Dim>
double linear_error(const st::CellMesh<Dim>& mesh,
                    const st::Point<Dim>& slope = st::Point<3>(3, -2, 1).head<Dim>()) {
  const st::Problem<Dim> problem{
      .boundary = {{st::all_sides, st::dirichlet([&](auto x) { return slope.dot(x); })}}};
  st::Vector<> exact(mesh.size());
  for (st::Index i = 0; i < mesh.size(); ++i) exact[i] = slope.dot(mesh.point(i));
  const st::Vector<> error = st::solve(mesh, problem).density - exact;
  return error.lpNorm<Eigen::Infinity>() / (exact.maxCoeff() - exact.minCoeff());
}

}  // namespace testing
