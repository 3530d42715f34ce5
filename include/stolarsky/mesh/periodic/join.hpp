#pragma once

// Closes the seam of a dual: the cells of paired sites become one cell, and the faces on the seam
// vanish inside it. A face is described as its first cell sees it. Across a rotated seam its second
// cell sees it turned, which `CellTables::face_rotations` records.

#include <stolarsky/mesh/dual/tables.hpp>
#include <stolarsky/mesh/periodic/orbits.hpp>

namespace stolarsky::detail::tiling {

template <int Dim>
class SeamJoiner {
 public:
  SeamJoiner(const CellTables<Dim>& open, const std::vector<SitePair<Dim>>& pairs)
      : open_(open),
        pairs_(pairs),
        orbits_(std::make_shared<Orbits<Dim>>(open.points, pairs)),
        seam_(place_of_name("boundary", seam_name, open.boundary_names)) {}

  CellTables<Dim> run() && {
    tables_.points = orbits_->points;
    tables_.region_names = open_.region_names;
    tables_.axisymmetric = open_.axisymmetric;
    tables_.axes = orbits_->axes;
    join_volumes();
    join_faces();
    for (const auto& patch : open_.interfaces) tables_.interfaces.push_back(moved(patch));
    for (const BoundaryFace<Dim>& face : open_.boundary_faces) {
      if (face.boundary != seam_) {
        tables_.boundary_faces.push_back(moved(face));
      } else if (kind(face.cell) == Kind::on_axis) {
        tables_.sector_faces.push_back(moved(face));
      }
    }
    name_boundaries(tables_, open_.boundary_names);
    match_seam_faces();
    join_drawings();
    if (orbits_->rotations.size() > 1) tables_.rotations = orbits_->rotations;
    if (tables_.rotations.empty()) tables_.face_rotations = {};
    return std::move(tables_);
  }

 private:
  using Kind = typename Orbits<Dim>::Kind;

  Kind kind(Index site) const { return orbits_->kinds[orbits_->cell(site)]; }

  template <class Patch>
  Patch moved(Patch patch) const {
    patch.center = orbits_->moved(patch.cell, *std::optional<Point<Dim>>(patch.center));
    patch.normal = orbits_->rotation(patch.cell) * patch.normal;
    patch.cell = orbits_->cell(patch.cell);
    return patch;
  }

  void join_volumes() {
    std::vector<CellSums<Dim>> sums(tables_.points.size());
    const auto add = [&](Index site, int region, double volume) {
      sums[orbits_->cell(site)].add({orbits_->cell(site), region, volume, Point<Dim>::Zero()});
    };
    for (const CellPart<>& part : open_.parts) add(part.cell, part.region, part.volume);
    for (Index i = 0; i < std::ssize(open_.volumes) && open_.parts.empty(); ++i)
      add(i, 0, open_.volumes[i]);
    store_volumes(tables_, sums);
  }

  // An edge starts away from the seam if it can, so that coefficients are read inside the domain.
  void join_faces() {
    std::multimap<std::array<int, 3>, Index> along_seam;  // by cells and region
    for (const StoredFace<Dim>& face : open_.faces) {
      const auto rank = [&](int site) { return std::pair(kind(site), orbits_->cell(site)); };
      const auto [start, end] = rank(face.to) < rank(face.from) ? std::pair(face.to, face.from)
                                                                : std::pair(face.from, face.to);
      const Point<Dim> step = orbits_->rotation(start) * (open_.points[end] - open_.points[start]);
      StoredFace<Dim> joined(orbits_->cell(start), orbits_->cell(end), face.region, 0, face.area,
                             orbits_->moved(start, face.center));
      if (kind(start) == Kind::merged && kind(end) == Kind::merged) {
        const std::array key{joined.from, joined.to, joined.region};
        const auto [first, last] = along_seam.equal_range(key);
        const auto absorbs = [&](const auto& entry) {
          return add_if_coplanar(entry.second, joined, step);
        };
        if (std::any_of(first, last, absorbs)) continue;
        along_seam.emplace(key, std::ssize(tables_.faces));
      }
      int rotation = 0;
      if (!orbits_->is_home(start) || !orbits_->is_home(end)) {
        joined.shift = static_cast<int>(tables_.shifts.size());
        tables_.shifts.push_back(step - (tables_.points[joined.to] - tables_.points[joined.from]));
        rotation = orbits_->place_of(orbits_->rotation(end) * orbits_->rotation(start).transpose());
      }
      tables_.faces.push_back(joined);
      tables_.face_rotations.push_back(rotation);
    }
  }

  // The seam cuts the face of an edge that runs along it into parts, one for each image.
  bool add_if_coplanar(Index number, const StoredFace<Dim>& part, const Point<Dim>& step) {
    constexpr double tolerance = 1e-6;
    if ((*tables_.face(number).step - step).norm() > tolerance * step.norm()) return false;
    StoredFace<Dim>& face = tables_.faces[number];
    face.area += part.area;
    face.center += part.area / face.area * (part.center - face.center);
    return true;
  }

  // Each face on the seam must meet its like. Where the two lie in different materials, the seam
  // is an interface.
  void match_seam_faces() {
    constexpr double least_tolerance = 1e-8;
    constexpr double noise_gain = 100;  // a corner of a face moves further than the sites do
    const auto& faces = open_.boundary_faces;
    const AdjacencyList<> at(std::ssize(open_.points), [&](const auto& add) {
      for (int f = 0; f < std::ssize(faces); ++f) {
        if (faces[f].boundary == seam_) add(faces[f].cell, f);
      }
    });
    std::vector<double> unmatched(faces.size(), 1);  // the part of each face's area
    std::vector<double> tolerance(open_.points.size(), least_tolerance);
    for (const SitePair<Dim>& pair : pairs_) {
      if (open_.axisymmetric) require_shift_along_axis(pair);
      for (const int site : {pair.copy, pair.original}) tolerance[site] += noise_gain * pair.noise;
      for (const int f : at[pair.original]) {
        const int g = unmatched[f] == 1 ? opposite_face(faces[f], pair, at[pair.copy]) : -1;
        if (g < 0 || unmatched[g] < 1) continue;
        const double common = std::min(faces[f].area, faces[g].area);
        unmatched[f] = 1 - common / faces[f].area;
        unmatched[g] = 1 - common / faces[g].area;
        const auto [low, high] =
            faces[f].region < faces[g].region ? std::pair(f, g) : std::pair(g, f);
        if (faces[low].region == faces[high].region) continue;
        tables_.interfaces.push_back(
            moved(InterfacePatch<Dim>{faces[low].cell, faces[low].region, faces[high].region,
                                      common, faces[low].normal, *faces[low].center}));
      }
    }
    for (Index site = 0; site < at.key_count(); ++site) {
      double lost = 0;
      for (const int f : at[site]) lost += unmatched[f] * faces[f].area;
      if (lost > tolerance[site] * surface(site, at[site])) {
        fail("the periodic sides cannot be joined near ", open_.points[site],
             ": the cells on the two sides do not fit together");
      }
    }
  }

  // A measure of the surface of a site's cell that a mere sliver on the seam does not make small.
  double surface(Index site, std::span<const int> faces) const {
    double sum = pow(open_.volumes[site], (Dim - 1.0) / Dim);
    if (open_.axisymmetric) sum = 0;
    for (const int f : faces) sum += open_.boundary_faces[f].area;
    return sum;
  }

  // The face of the copy whose centroid is the image of that of a face of the original, or -1.
  int opposite_face(const BoundaryFace<Dim>& face, const SitePair<Dim>& pair,
                    std::span<const int> candidates) const {
    constexpr double opposite_cosine = -0.999;
    constexpr double largest_gap = 0.01;  // of the reach of the face from the site
    const Point<Dim> arm = pair.rotation * (*face.center - open_.points[pair.original]);
    const Point<Dim> normal = pair.rotation * face.normal;
    const double ring = open_.axisymmetric ? 2 * pi<double>() * (*face.center)[0] : 1;
    const double width = Dim == 3 ? sqrt(face.area) : face.area / ring;
    double least = largest_gap * (arm.norm() + width);
    int best = -1;
    for (const int g : candidates) {
      const BoundaryFace<Dim>& other = open_.boundary_faces[g];
      const double gap = (*other.center - open_.points[pair.copy] - arm).norm();
      if (gap <= least && other.normal.dot(normal) < opposite_cosine) least = gap, best = g;
    }
    return best;
  }

  void require_shift_along_axis(const SitePair<Dim>& pair) const {
    constexpr double tolerance = 1e-6;
    const Point<Dim> shift = open_.points[pair.copy] - open_.points[pair.original];
    if (pair.rotation.isIdentity(0) && abs(shift[0]) <= tolerance * shift.norm()) return;
    fail("an axisymmetric mesh can be periodic only along its axis, but ", open_.points[pair.copy],
         " is paired with ", open_.points[pair.original]);
  }

  // The shapes and the locator of a dual do not look at the tables that they are given.
  void join_drawings() {
    auto elements = std::make_shared<ElementMesh<Dim>>(*open_.elements);
    for (auto& vertex : elements->vertices) {
      vertex.rotation = orbits_->place_of(orbits_->rotation(vertex.cell).transpose());
      vertex.cell = orbits_->cell(vertex.cell);
    }
    tables_.elements = std::move(elements);
    tables_.locator = [locator = open_.locator, orbits = orbits_](const CellTables<Dim>& own) {
      return [locate = locator(own), orbits](const Point<Dim>& x) {
        CellWeights weights = locate(x);
        for (CellWeight& entry : weights) entry.cell = orbits->cell(entry.cell);
        return weights;
      };
    };
    if (!open_.shapes) return;
    tables_.shapes = [draw = open_.shapes, orbits = orbits_](const CellTables<Dim>& own,
                                                             const ShapeSink<Dim>& sink) {
      std::map<Index, CellShapes<Dim>> merged;
      draw(own, [&](CellShapes<Dim> shapes) {
        if (shapes.pieces.empty()) return;
        const Index site = shapes.pieces[0].cell;
        for (Point<Dim>& x : shapes.vertices) x = orbits->moved(site, x);
        for (auto& piece : shapes.pieces) piece.cell = orbits->cell(site);
        if (orbits->kinds[orbits->cell(site)] == Kind::single) return sink(shapes);
        for (const auto& piece : shapes.pieces) append_piece(merged[piece.cell], shapes, piece);
      });
      for (const auto& cell : merged) sink(cell.second);
    };
  }

  const CellTables<Dim>& open_;
  const std::vector<SitePair<Dim>>& pairs_;
  std::shared_ptr<Orbits<Dim>> orbits_;
  int seam_;
  CellTables<Dim> tables_;
};

/// The cells of a dual with those of paired sites joined.
template <int Dim>
CellTables<Dim> join_seams(CellTables<Dim> open, const std::vector<SitePair<Dim>>& pairs) {
  if (pairs.empty()) return open;
  return SeamJoiner<Dim>(open, pairs).run();
}

}  // namespace stolarsky::detail::tiling
