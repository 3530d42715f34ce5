#pragma once

// Warnings about results: what the library finds, in the terms of a landscape, and ends that do not
// look like a bulk.

#include <kinetics/surface.hpp>
#include <stolarsky/analysis/diagnosis.hpp>

namespace kinetics {

inline void warn_of(const st::Finding& finding, Surface& surface, const Options& options) {
  const std::string place = surface.place(finding.cell);
  if (finding.kind == st::FindingKind::thin_feature) {
    surface.warn("the well at " + place +
                 " is no wider than a bin, so its population and its rates are unsure");
  } else if (finding.kind == st::FindingKind::jump) {
    surface.warn("the energy or D jumps between two bins at " + place +
                 ", so the flux there is unsure");
  } else if (finding.kind != st::FindingKind::mass_at_wall) {
    surface.warn(finding.message);
  } else if (!options.permeability && !options.binding && !options.radial) {
    surface.warn("the landscape is still populated at its edge, at " + place +
                 ", which is taken as a reflecting wall");
  }
}

/// The free energy per bin of a stretch of the first axis; NaN if it holds no bin.
inline double level_between(const Surface& surface, double from, double to) {
  const double lowest = surface.potential.minCoeff();
  double sum = 0;
  double count = 0;
  for (Index i = 0; i < surface.potential.size(); ++i) {
    if ((surface.point(i, 0) - from) * (surface.point(i, 0) - to) > 0) continue;
    sum += std::exp(lowest - surface.potential[i]);
    ++count;
  }
  return lowest - std::log(sum / count);
}

/// For a permeability, or binding on a radial profile. `bulk` is the level that was used.
inline void question_bulk(Surface& surface, double bulk, const Options& options) {
  constexpr double tolerated = 0.5;  // kT
  if (options.binding && surface.dimension() > 1) return;
  const Coordinate& x = surface.coordinates[0];
  std::array ends{x.axis.point(x.axis.size() - 1), x.axis.point(0)};
  if (std::abs(ends[0]) < std::abs(ends[1])) std::swap(ends[0], ends[1]);
  const bool has_two = options.permeability && !options.half;
  for (int k = 0; k < (has_two ? 2 : 1); ++k) {
    const double excess = level_between(surface, ends[k], ends[k]) - bulk;
    if (std::abs(excess) <= tolerated) continue;
    surface.warn(message("the end at ", x.name, " = ", ends[k], " lies ", rounded(std::abs(excess)),
                         " kT ", excess > 0 ? "above" : "below",
                         " the bulk. If that is a restraint or poor sampling, leave it ",
                         "out by --range; see also --bulk",
                         has_two ? ", and --half for half a membrane" : ""));
  }
  if (has_two && std::abs(ends[1]) <= x.axis.step(0)) {
    surface.warn("the profile ends at zero; give --half if that is the membrane's middle");
  }
  if (!options.binding || options.bulk) return;
  const double rise = level_between(surface, 0.9 * ends[0], ends[0]) -
                      level_between(surface, 0.7 * ends[0], 0.8 * ends[0]);
  const double beyond = rise * 0.75 / (0.95 - 0.75);  // if it goes on as 1 / r
  if (!(std::abs(beyond) > 0.15)) return;
  surface.warn(message("the profile still changes by ", rounded(rise),
                       " kT over its last quarter, whose end is taken as the ",
                       "bulk. A Jacobian gives -0.47 kT there; see --jacobian. A Coulomb tail "
                       "would change by a further ",
                       rounded(beyond), " kT; give its limit as --bulk"));
}

}  // namespace kinetics
