#pragma once

// The materials of the cells, where the density jumps between them.
//
// Across an interface without a membrane, u e^W is continuous. W is the potential V, and under
// Itô's law V + log κ. A cell that an interface cuts still has one unknown, its mean density. Its
// parts are taken to be in equilibrium with each other, so each holds a known multiple of that, its
// partition factor. The cell's potential is then the free energy -log(mean of e^-V), which keeps
// both the mass and the equilibrium exact.

#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/terms/sampling.hpp>

namespace stolarsky::detail {

template <Mesh M, class Scalar>
class Materials {
  static constexpr int dim = dimension_of<M>;
  using Fields = std::vector<Field<dim, Scalar>>;

 public:
  using Parts = std::vector<CellPart<Scalar>>;  // of one cell, with volumes that add up to one

  /// The mesh must outlive it.
  [[gnu::noinline]] Materials(const M& mesh, const Problem<dim, Scalar>& problem)
      : mesh_(mesh), time_(problem.time), ito_share_(ito_share<Scalar>(problem.flux_law)) {
    bool diffusion = false;
    bool drift = false;
    for (int a = 0; a < dim; ++a) {
      diffusion = diffusion || problem.diffusion[a].regions() != nullptr;
      drift = drift || problem.drift[a].regions() != nullptr;
    }
    const bool ito = diffusion && problem.flux_law != FluxLaw::fick;
    // Elsewhere the faces tell their material, which is enough for a continuous density.
    if (!problem.potential.regions() && problem.membranes.empty() && !ito &&
        !(is_grid<M> && (diffusion || drift))) {
      return;
    }
    if (problem.potential.regions()) {
      potentials_ = fields_by_region(mesh, problem.potential, "the potential");
    }
    find_parts();
    if (!ito || cut_cells_.empty()) return;
    if (!problem.diffusion.is_isotropic()) {
      fail("Itô's law with a diffusion per axis needs interfaces on the faces, but one cuts ",
           describe_cell(mesh, cut_cells_[0][0].cell));
    }
    ito_diffusions_ = fields_by_region(mesh, problem.diffusion[0], "the diffusion");
  }

  /// Whether the rates depend on the materials of the cells. If not, only the last three members
  /// may be called.
  bool matter() const { return !region_.empty(); }

  /// The material of a cell, or of its largest part.
  int region_of(Index cell) const { return region_[cell]; }
  bool is_cut(Index cell) const { return cut_number_[cell] >= 0; }

  /// Whether a material is all of a cell.
  bool fills(Index cell, int region) const { return !is_cut(cell) && region_[cell] == region; }

  /// V in a material, or null if it is not given by region.
  const Field<dim, Scalar>* potential_in(int region) const {
    return potentials_.empty() ? nullptr : &potentials_[region];
  }

  /// The density in a material at a cell's point, over the cell's mean density.
  [[gnu::noinline]] Scalar partition_factor(Index cell, int region) const {
    if (fills(cell, region) || (potentials_.empty() && ito_diffusions_.empty())) return 1;
    const Scalar own = level(cell, region, true);
    const Scalar mean = is_cut(cell) ? free_energy(cut_cells_[cut_number_[cell]], true)
                                     : level(cell, region_[cell], true);
    return isinf(own) || isinf(mean) ? Scalar(0) : Scalar(exp(mean - own));
  }

  const std::vector<Parts>& cut_cells() const { return cut_cells_; }

  /// V in every cell.
  [[gnu::noinline]] Vector<Scalar> cell_potentials(const Field<dim, Scalar>& potential) const {
    Vector<Scalar> values =
        sample_cells(mesh_, potential, time_, "the potential", Admit::finite_or_unreachable);
    for (const Parts& parts : cut_cells_) {
      if (!potentials_.empty()) values[parts[0].cell] = free_energy(parts, false);
    }
    return values;
  }

  /// Corrects a field's means in the cut cells for the densities of the parts. A rate per particle
  /// counts by their partition factors. A source counts wherever particles can be, unless it is
  /// given per cell, and so is a mean already.
  [[gnu::noinline]] void weigh(Vector<Scalar>& means, const Field<dim, Scalar>& field,
                               bool per_particle) const {
    if (cut_cells_.empty() || field.is_zero() || (field.table() && !per_particle)) return;
    const Fields fields = field.regions() ? fields_by_region(mesh_, field, "a field") : Fields();
    for (const Parts& parts : cut_cells_) {
      const Index cell = parts[0].cell;
      Scalar sum = 0;
      bool weighted = false;
      for (const CellPart<Scalar>& part : parts) {
        Scalar weight = partition_factor(cell, part.region);
        if (!per_particle) weight = isinf(level(cell, part.region, false)) ? 0 : 1;
        weighted = weighted || weight != 1;
        sum +=
            part.volume * weight * (fields.empty() ? means[cell] : at(fields[part.region], cell));
      }
      if (weighted) means[cell] = sum;
    }
  }

 private:
  Scalar at(const Field<dim, Scalar>& field, Index cell) const {
    return field.at(mesh_.point(cell).template cast<Scalar>(), time_);
  }

  // W, or without `ito` only V, of a material at a cell's point. What is common to all is left out.
  [[gnu::noinline]] Scalar level(Index cell, int region, bool ito) const {
    Scalar value = potentials_.empty() ? Scalar(0) : at(potentials_[region], cell);
    if (!ito || ito_diffusions_.empty()) return value;
    return value + ito_share_ * log(std::max(at(ito_diffusions_[region], cell),
                                             std::numeric_limits<Scalar>::min()));
  }

  [[gnu::noinline]] Scalar free_energy(const Parts& parts, bool ito) const {
    Scalar lowest = infinity<Scalar>();
    for (const auto& part : parts) lowest = std::min(lowest, level(part.cell, part.region, ito));
    if (isinf(lowest)) return lowest;
    Scalar sum = 0;
    for (const auto& part : parts) {
      sum += part.volume * exp(lowest - level(part.cell, part.region, ito));
    }
    return lowest - log(sum);
  }

  [[gnu::noinline]] void find_parts() {
    if constexpr (MeshWithRegions<M>) {
      if (mesh_.cell_part_count() == 0) return;
      region_.assign(mesh_.size(), no_region);
      cut_number_.assign(mesh_.size(), -1);
      std::vector<Scalar> largest(mesh_.size(), Scalar(0));
      for (Index k = 0; k < mesh_.cell_part_count(); ++k) {
        const auto part = mesh_.cell_part(k);
        if (part.volume == 0) continue;
        const Index cell = part.cell;
        const auto fraction = static_cast<Scalar>(part.volume / mesh_.volume(cell));
        if (region_[cell] != no_region && !is_cut(cell)) {
          cut_number_[cell] = static_cast<CellIndex>(cut_cells_.size());
          cut_cells_.push_back({{cell, region_[cell], largest[cell]}});
        }
        if (is_cut(cell)) cut_cells_[cut_number_[cell]].push_back({cell, part.region, fraction});
        if (fraction > largest[cell]) largest[cell] = fraction, region_[cell] = part.region;
      }
      const auto lacking = std::find(region_.begin(), region_.end(), no_region);
      if (lacking == region_.end()) return;
      fail(describe_cell(mesh_, lacking - region_.begin()), " has no part in any region");
    }
  }

  const M& mesh_;
  Scalar time_, ito_share_;
  Fields potentials_, ito_diffusions_;  // per region, where they make the density jump
  std::vector<int> region_;
  std::vector<CellIndex> cut_number_;  // the place in `cut_cells_`, or -1
  std::vector<Parts> cut_cells_;
};

}  // namespace stolarsky::detail
