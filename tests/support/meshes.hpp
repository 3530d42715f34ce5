#pragma once

// Simplices made to order, and the invariants that every mesh must keep.

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <numeric>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <support/testing.hpp>
#include <vector>

namespace testing {

template <int Dim>
double signed_volume(const st::Simplices<Dim>& mesh, const std::array<int, Dim + 1>& element) {
  const auto e = [&](int k, int a) {
    return mesh.vertices[element[k]][a] - mesh.vertices[element[0]][a];
  };
  if constexpr (Dim == 2) return (e(1, 0) * e(2, 1) - e(1, 1) * e(2, 0)) / 2;
  double sum = 0;
  for (int a = 0; a < Dim; ++a) {
    const int b = (a + 1) % Dim;
    const int c = (a + 2) % Dim;
    sum += e(Dim, a) * (e(1, b) * e(2, c) - e(1, c) * e(2, b));
  }
  return sum / 6;
}

/// The unit box in n^Dim cubes of Dim! simplices each. region(centre of a cube) is 0, 1 or 2, or
/// negative to leave the cube out. A slit runs along y = 1/2 from x = 0 to `slit`.
template <int Dim>
st::Simplices<Dim> cubes(int n, const std::function<int(const st::Point<Dim>&)>& region,
                         double slit = 0) {
  st::Simplices<Dim> mesh{.region_names = {"a", "b", "c"}};
  std::map<std::pair<std::array<int, Dim>, bool>, int> numbers;
  for (int cube = 0; cube < std::pow(n, Dim); ++cube) {
    std::array<int, Dim> low{};
    for (int a = 0, rest = cube; a < Dim; ++a, rest /= n) low[a] = rest % n;
    const auto position = [&](const std::array<int, Dim>& at, double shift) {
      st::Point<Dim> x;
      for (int a = 0; a < Dim; ++a) x[a] = (at[a] + shift) / n;
      return x;
    };
    const int material = region(position(low, 0.5));
    if (material < 0) continue;
    std::array<int, Dim> order{};
    std::iota(order.begin(), order.end(), 0);
    do {
      std::array<int, Dim + 1> element{};
      std::array<int, Dim> at = low;
      for (int k = 0; k <= Dim; ++k) {
        const bool twin = 2 * at[1] == n && at[0] < slit * n && 2 * low[1] < n;
        const auto [place, fresh] = numbers.try_emplace({at, twin}, std::ssize(mesh.vertices));
        if (fresh) mesh.vertices.push_back(position(at, 0));
        element[k] = place->second;
        if (k < Dim) ++at[order[k]];
      }
      mesh.elements.push_back(element);
      mesh.regions.push_back(material);
    } while (std::next_permutation(order.begin(), order.end()));
  }
  return mesh;
}

/// Moves the vertices at random, as far as no element shrinks below `least` of its volume.
/// Coordinates that are multiples of `pinned` stay, which keeps those planes flat.
template <int Dim>
void distort(st::Simplices<Dim>& mesh, Random& random, double step, double pinned,
             double least = 0.01) {
  std::vector<std::vector<int>> stars(mesh.vertices.size());
  std::vector<double> volumes;
  for (const auto& element : mesh.elements) {
    for (const int v : element) stars[v].push_back(static_cast<int>(volumes.size()));
    volumes.push_back(signed_volume(mesh, element));
  }
  for (std::size_t turn = 0; turn < 6 * stars.size(); ++turn) {
    const std::size_t v = turn % stars.size();
    const st::Point<Dim> before = mesh.vertices[v];
    for (double& x : mesh.vertices[v]) {
      if (pinned == 0 || std::fmod(x, pinned) != 0) x += random.uniform(-step, step);
    }
    for (const int e : stars[v]) {
      if (signed_volume(mesh, mesh.elements[e]) / volumes[e] < least) mesh.vertices[v] = before;
    }
  }
}

/// Flips inner edges at random, which leaves long thin triangles that are far from Delaunay.
inline void scramble(st::Simplices<2>& mesh, Random& random, int sweeps) {
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    std::map<std::pair<int, int>, std::pair<std::size_t, int>>
        seen;  // element and its third vertex
    std::vector<bool> flipped(mesh.elements.size());
    for (std::size_t e = 0; e < flipped.size(); ++e) {
      for (int k = 0; k < 3 && !flipped[e]; ++k) {
        const auto element = mesh.elements[e];
        const int a = element[(k + 1) % 3];
        const int b = element[(k + 2) % 3];
        const auto [f, far] = seen.try_emplace(std::minmax(a, b), e, element[k]).first->second;
        const std::array<int, 3> first{element[k], far, a};
        const std::array<int, 3> second{element[k], far, b};
        if (f == e || flipped[f] || mesh.regions[e] != mesh.regions[f] || random.below(2) == 0 ||
            signed_volume(mesh, first) * signed_volume(mesh, second) > -1e-12) {
          continue;
        }
        mesh.elements[e] = first;
        mesh.elements[f] = second;
        flipped[e] = flipped[f] = true;
      }
    }
  }
}

/// Stacks triangles into layers of prisms, three tetrahedra each, from z = 0 to 1.
inline st::Simplices<3> extrude(const st::Simplices<2>& base, int layers) {
  st::Simplices<3> mesh{.region_names = base.region_names};
  const auto n = static_cast<int>(base.vertices.size());
  for (int layer = 0; layer <= layers; ++layer) {
    for (const auto& x : base.vertices)
      mesh.vertices.emplace_back(x[0], x[1], 1.0 * layer / layers);
    for (std::size_t e = 0; e < base.elements.size() && layer < layers; ++e) {
      auto low = base.elements[e];
      std::sort(low.begin(), low.end());
      const auto at = [&](int k) { return low[k % 3] + n * (layer + k / 3); };
      for (int k = 0; k < 3; ++k) {
        mesh.elements.push_back({at(k), at(k + 1), at(k + 2), at(k + 3)});
        mesh.regions.push_back(base.regions[e]);
      }
    }
  }
  return mesh;
}

/// Layers of prisms, each 1.5 times as thick as the one below. The wall is the central projection
/// of these triangles on a sphere that touches them at (1/2, 1/2); a positive curvature is hollow.
inline st::Simplices<3> boundary_layers(const st::Simplices<2>& base, int layers, double first,
                                        double curvature) {
  st::Simplices<3> mesh = extrude(base, layers);
  for (st::Point<3>& x : mesh.vertices) {
    const double height = 2 * first * (std::pow(1.5, x[2] * layers) - 1);
    const st::Point<2> arm = x.head<2>().array() - 0.5;
    const auto normal = st::Point<3>(-curvature * arm[0], -curvature * arm[1], 1).normalized();
    const double rise = curvature * arm.squaredNorm() * normal[2] / (1 + normal[2]);
    x = normal[2] * st::Point<3>(arm[0], arm[1], rise) + height * normal;
  }
  return mesh;
}

/// Flat, hollow and bulging walls, each plain, in two materials, with a slit, and with a slot.
inline constexpr int layered_meshes = 12;
inline st::Simplices<3> layered_mesh(int seed) {
  using P2 = st::Point<2>;
  Random random(seed);
  const auto in_slot = [&](const P2& x) { return seed / 3 == 3 && x[0] < 0.5 && x[1] == 0.375; };
  auto base =
      cubes<2>(4, [&](const P2& x) { return in_slot(x) ? -1 : 0; }, seed / 3 == 2 ? 0.5 : 0);
  distort(base, random, 0.01, 0.5, 0.5);
  for (P2& x : base.vertices) {
    if (seed / 3 == 3 && x[1] < 0.4) x[1] += 0.18;  // narrows the slot
    x[0] -= (x[1] - 0.5) / 2;                       // into acute triangles
  }
  constexpr std::array curvatures{0.0, 1.0, -1.0};
  auto mesh = boundary_layers(base, 8, 1e-3, curvatures[seed % 3]);
  if (seed / 3 == 1) std::fill_n(mesh.regions.begin(), mesh.regions.size() * 3 / 4, 1);
  return mesh;
}

/// Names the sides of elements that lie in the plane x[axis] = position.
template <int Dim>
void name_plane(st::Simplices<Dim>& mesh, int axis, double position, const std::string& name) {
  for (const auto& element : mesh.elements) {
    st::Facet<Dim> facet{.boundary = static_cast<int>(mesh.boundary_names.size())};
    int count = 0;
    for (const int v : element) {
      if (mesh.vertices[v][axis] == position && count < Dim) facet.vertices[count++] = v;
    }
    if (count == Dim) mesh.facets.push_back(facet);
  }
  mesh.boundary_names.push_back(name);
}

template <int Dim>
double total_volume(const st::CellMesh<Dim>& mesh) {
  long double sum = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) sum += mesh.volume(i);
  return static_cast<double>(sum);
}

/// The worst cell's error in two identities: its area vectors add up to zero, which makes linear
/// solutions exact, and their moments to its volume, which holds for true centroids only.
/// Infinite if any volume, area or distance has the wrong sign.
template <int Dim>
double worst_defect(const st::CellMesh<Dim>& mesh) {
  using Matrix = Eigen::Matrix<double, Dim, Dim>;
  std::vector<st::Point<Dim>> gap(mesh.size(), st::Point<Dim>::Zero());
  std::vector<Matrix> moment(mesh.size(), Matrix::Zero());
  std::vector<double> surface(mesh.size());
  std::vector<double> reach(mesh.size());
  bool signs = true;
  const auto add = [&](st::Index i, const st::Point<Dim>& area, const st::Point<Dim>& arm) {
    gap[i] += area;
    moment[i] += area * arm.transpose();
    surface[i] += area.norm();
    // Centroids are stored as coordinates, and rounded as such.
    reach[i] = std::max(reach[i], arm.norm() + 1e-3 * mesh.point(i).norm());
  };
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    const st::Point<Dim> area = face.area / face.distance * *face.step;
    const st::Point<Dim> arm = *face.center - mesh.point(face.from);
    add(face.from, area, arm);
    add(face.to, -area, arm - *face.step);
    signs = signs && face.area > 0 && face.distance > 0;
  }
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const auto face = mesh.boundary_face(f);
    add(face.cell, face.area * face.normal, *face.center - mesh.point(face.cell));
    signs = signs && face.area > 0 && face.distance >= 0;
  }
  double worst = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    const double skew = (moment[i] - mesh.volume(i) * Matrix::Identity()).norm() / reach[i];
    const double defect = (gap[i].norm() + skew) / surface[i];
    signs = signs && mesh.volume(i) > 0 && defect >= 0;
    worst = std::max(worst, defect);
  }
  return signs ? worst : std::numeric_limits<double>::infinity();
}

/// The largest difference between a cell's volume and that of its drawing, relative to the former.
template <int Dim>
double worst_drawing_error(const st::CellMesh<Dim>& mesh) {
  const auto shapes = st::cell_shapes(mesh);
  const st::Simplices<Dim> soup{.vertices = shapes.vertices};
  std::vector<double> volumes(mesh.size());
  for (const auto& piece : shapes.pieces) {
    for (st::Index p = piece.first_polygon; p < piece.end_polygon; ++p) {
      const st::Index first = shapes.polygon_start[p];
      for (st::Index k = first + 2; k < shapes.polygon_start[p + 1]; ++k) {
        std::array<int, Dim + 1> cone{static_cast<int>(piece.first_vertex)};
        cone[Dim - 2] = static_cast<int>(shapes.corners[first]);
        cone[Dim - 1] = static_cast<int>(shapes.corners[k - 1]);
        cone[Dim] = static_cast<int>(shapes.corners[k]);
        volumes[piece.cell] += signed_volume(soup, cone);
      }
    }
  }
  double worst = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    worst = std::max(worst, relative_error(volumes[i], mesh.volume(i)));
  }
  return worst;
}

}  // namespace testing
