#pragma once

#include <ostream>
#include <stolarsky/core/types.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// The ways in which a mesh may fail to resolve a problem.
enum class FindingKind {
  numerical_diffusion,  ///< The scheme's own diffusion rivals the real one.
  jump,                 ///< V or κ jumps inside an edge, or an interface runs between the faces.
  thin_feature,         ///< Data, or a layer of the density, are thinner than a cell.
  singular_wall,        ///< The density has no bound at a wall.
  mass_at_wall,         ///< The box holds back mass that would go further.
  periodic_sides,       ///< They were left as walls, or the drift lacks their symmetry.
  dropped_curvature     ///< Curved elements were read by their corners.
};

/// One reason to doubt a result.
struct Finding {
  FindingKind kind;     ///< What was found.
  Index cell;           ///< Where it is worst.
  std::string message;  ///< Plain sentences, with the place and the remedy.

  /// Prints the message.
  friend std::ostream& operator<<(std::ostream& out, const Finding& finding) {
    return out << finding.message;
  }
};

/// What `diagnose` has found. It is empty if all is well.
struct Diagnosis : std::vector<Finding> {
  /// Prints a line for each finding.
  friend std::ostream& operator<<(std::ostream& out, const Diagnosis& diagnosis) {
    for (const Finding& finding : diagnosis) out << "Warning: " << finding << '\n';
    return out;
  }
};

}  // namespace stolarsky
