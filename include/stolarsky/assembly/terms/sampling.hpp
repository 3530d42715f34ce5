#pragma once

// Evaluates fields and volumes on the cells of a mesh, and checks the values.

#include <algorithm>
#include <stolarsky/core/field.hpp>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/mesh/mesh.hpp>
#include <vector>

namespace stolarsky::detail {

/// Points per call of a field: enough to amortise the indirect call, few enough for the L1 cache.
inline constexpr Index block_size = 512;

/// The values that a coefficient may take.
enum class Admit { finite, non_negative, finite_or_unreachable };

/// Whether a value obeys a rule. NaN and -infinity never do.
template <class Scalar>
bool admits(Admit rule, const Scalar& value) {
  const Scalar largest = std::numeric_limits<Scalar>::max();
  return value >= (rule == Admit::non_negative ? Scalar(0) : Scalar(-largest)) &&
         (value <= largest || rule == Admit::finite_or_unreachable);
}

/// Throws the error for a value that breaks its rule.
template <class Scalar>
[[noreturn]] void refuse(const std::string& what, Admit rule, const Scalar& value,
                         const std::string& place) {
  fail(what, " is ", value, " in ", place, ", but must be ",
       rule == Admit::finite         ? "finite"
       : rule == Admit::non_negative ? "finite and non-negative"
                                     : "finite, or +infinity where nothing can go");
}

/// The points of the cells from `begin` to `end`.
template <class Scalar, Mesh M>
std::vector<Point<dimension_of<M>, Scalar>> points_of(const M& mesh, Index begin, Index end) {
  std::vector<Point<dimension_of<M>, Scalar>> points(end - begin);
  if constexpr (is_grid<M>) {
    const auto& first = mesh.axis(0);
    for (Index cell = begin; cell < end;) {
      Point<dimension_of<M>, Scalar> x = mesh.point(cell).template cast<Scalar>();
      for (Index i = cell % first.size(); i < first.size() && cell < end; ++i) {
        points[cell - begin] = x;
        points[cell++ - begin][0] = static_cast<Scalar>(first.point(i));
      }
    }
  } else {
    for (Index i = begin; i < end; ++i) points[i - begin] = mesh.point(i).template cast<Scalar>();
  }
  return points;
}

/// The field of each of the mesh's regions, in the mesh's order.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] std::vector<Field<Dim, Scalar>> fields_by_region(const M& mesh,
                                                                   const Field<Dim, Scalar>& field,
                                                                   const std::string& what) {
  std::vector<std::string> names;
  if constexpr (MeshWithRegions<M>) names = mesh.region_names();
  const auto& given = *field.regions();
  for (const auto& entry : given) {
    if (std::find(names.begin(), names.end(), entry.first) == names.end()) {
      fail(what, " names the region \"", entry.first, "\", but the mesh has ", names,
           names.empty() ? "; see with_regions" : "");
    }
  }
  if (names.empty()) fail(what, " is given by region, but the mesh has none");
  std::vector<Field<Dim, Scalar>> result;
  for (const std::string& name : names) {
    const auto named = [&](const auto& entry) { return entry.first == name; };
    const auto count = std::count_if(given.begin(), given.end(), named);
    if (count != 1) fail(what, " needs one entry for region \"", name, "\", but has ", count);
    result.push_back(std::find_if(given.begin(), given.end(), named)->second);
  }
  return result;
}

/// A field given by region: in each cell, the average over its materials, weighted by volume.
template <Mesh M, int Dim, class Scalar>
Vector<Scalar> sample_regions(const M& mesh, const Field<Dim, Scalar>& field, const Scalar& time,
                              const std::string& what, [[maybe_unused]] Admit rule) {
  [[maybe_unused]] const auto fields = fields_by_region(mesh, field, what);
  Vector<Scalar> values = Vector<Scalar>::Zero(mesh.size());
  if constexpr (MeshWithRegions<M>) {
    for (Index k = 0; k < mesh.cell_part_count(); ++k) {
      const auto part = mesh.cell_part(k);
      if (part.volume == 0) continue;
      const Scalar value =
          fields[part.region].at(mesh.point(part.cell).template cast<Scalar>(), time);
      if (!admits(rule, value)) refuse(what, rule, value, describe_cell(mesh, part.cell));
      values[part.cell] += value * static_cast<Scalar>(part.volume / mesh.volume(part.cell));
    }
  }
  return values;
}

/// A field's value in every cell, checked. `what` names it in messages.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] Vector<Scalar> sample_cells(const M& mesh, const Field<Dim, Scalar>& field,
                                              const Scalar& time, const std::string& what,
                                              Admit rule) {
  if (field.regions()) return sample_regions(mesh, field, time, what, rule);
  if (field.constant() && admits(rule, *field.constant())) {
    return filled(mesh.size(), *field.constant());
  }
  if (field.table()) require_length(what, field.table()->size(), mesh.size());
  Vector<Scalar> values = uninitialized<Scalar>(mesh.size());
  parallel_for(mesh.size(), block_size, [&](Index begin, Index end) {
    if (field.table()) {
      std::copy(field.table()->data() + begin, field.table()->data() + end, &values[begin]);
    } else {
      field.evaluate(points_of<Scalar>(mesh, begin, end), time, &values[begin]);
    }
    for (Index i = begin; i < end; ++i) {
      if (!admits(rule, values[i])) refuse(what, rule, values[i], describe_cell(mesh, i));
    }
  });
  return values;
}

/// The volume of every cell, checked.
template <class Scalar, Mesh M>
Vector<Scalar> volumes_of(const M& mesh) {
  Vector<Scalar> volumes = uninitialized<Scalar>(mesh.size());
  // On a grid every row of cells is a multiple of the first.
  Index row = mesh.size();
  if constexpr (is_structured<M>) row = lattice_of(mesh).extent[0];
  parallel_for(row, light_grain, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) volumes[i] = static_cast<Scalar>(mesh.volume(i));
  });
  parallel_for(mesh.size() / row, 1 + light_grain / row, [&](Index begin, Index end) {
    for (Index first = begin * row; first < end * row; first += row) {
      const Scalar factor = static_cast<Scalar>(mesh.volume(first)) / volumes[0];
      for (Index i = first; i < first + row; ++i) {
        if (first > 0) volumes[i] = volumes[i - first] * factor;
        if (!(volumes[i] > 0 && volumes[i] < infinity<Scalar>())) {
          fail("the volume of ", describe_cell(mesh, i), " is ", volumes[i],
               ", but must be positive and within the range of the scalar");
        }
      }
    }
  });
  return volumes;
}

}  // namespace stolarsky::detail
