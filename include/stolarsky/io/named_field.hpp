#pragma once

#include <algorithm>
#include <stolarsky/core/error.hpp>
#include <stolarsky/io/text/encoding.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// A number or a vector for each cell, with the name that it gets in a file, as in
/// `{"density", solution.density}`. It holds a copy in double precision.
struct NamedField {
  /// From an Eigen vector, or a matrix with one row per cell. A matrix with a fixed number of rows
  /// and a dynamic number of columns has one column per cell.
  template <class Derived>
  NamedField(std::string label, const Eigen::DenseBase<Derived>& data) : name(std::move(label)) {
    const auto numbers = data.derived().template cast<double>().eval();
    constexpr bool by_column = int{Derived::RowsAtCompileTime} != Eigen::Dynamic &&
                               int{Derived::ColsAtCompileTime} == Eigen::Dynamic;
    const Index cells = by_column ? data.cols() : data.rows();
    components = by_column ? data.rows() : data.cols();
    is_vector = components > 1;
    values.reserve(data.size());
    for (Index i = 0; i < cells; ++i) {
      for (Index k = 0; k < components; ++k) {
        values.push_back(by_column ? numbers(k, i) : numbers(i, k));
      }
    }
  }

  /// From a number or a Point for each cell.
  template <class T>
  NamedField(std::string label, const std::vector<T>& data) : name(std::move(label)) {
    if constexpr (requires { typename T::StorageKind; }) {
      static_assert(T::SizeAtCompileTime > 0, "the vectors of a field must be Points");
      components = T::SizeAtCompileTime;
      is_vector = true;
      for (const T& vector : data) {
        for (Index k = 0; k < components; ++k) values.push_back(static_cast<double>(vector[k]));
      }
    } else {
      for (const auto& value : data) values.push_back(static_cast<double>(value));
    }
  }

  /// The number of cells.
  Index size() const { return components == 0 ? 0 : std::ssize(values) / components; }

  std::string name;            ///< Any text without control characters.
  std::vector<double> values;  ///< Cell after cell.
  Index components = 1;        ///< Numbers per cell.
  bool is_vector = false;      ///< Also true for Points in one dimension.
};

namespace detail {

/// Refuses names that a reader could not show or tell apart.
inline void check_names(std::vector<std::string> names) {
  for (std::string& name : names) {
    const bool has_control =
        std::any_of(name.begin(), name.end(), [](unsigned char c) { return c < ' '; });
    if (name.empty() || has_control) {
      fail(joined({"the name ", excerpt(name), " is empty or holds a control character"}));
    }
    name = as_utf8(name);
  }
  std::sort(names.begin(), names.end());
  const auto twice = std::adjacent_find(names.begin(), names.end());
  if (twice != names.end()) fail(joined({"the name ", excerpt(*twice), " is used twice"}));
}

inline void check_lengths(const std::vector<NamedField>& fields, Index expected,
                          const char* items = "cells") {
  for (const NamedField& field : fields) {
    require_length("the field " + excerpt(field.name), field.size(), expected, items);
  }
}

}  // namespace detail
}  // namespace stolarsky
