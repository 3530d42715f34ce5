#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <span>
#include <stolarsky/core/error.hpp>
#include <stolarsky/core/types.hpp>
#include <string>
#include <utility>
#include <vector>

namespace stolarsky {
namespace detail {

template <class T>
concept EigenObject = requires { typename T::StorageKind; };

template <class T, class Scalar>
concept Number = std::is_arithmetic_v<T> || std::same_as<T, Scalar>;

/// A callable of the point, or of the point and the time.
template <class F, int Dim, class Scalar>
concept PointFunction =
    !EigenObject<F> && (std::invocable<const F&, const Point<Dim, Scalar>&> ||
                        std::invocable<const F&, const Point<Dim, Scalar>&, const Scalar&>);

template <class F, int Dim, class Scalar>
inline constexpr bool takes_time = !std::invocable<const F&, const Point<Dim, Scalar>&>;

template <class F, int Dim, class Scalar>
decltype(auto) call_at(const F& function, const Point<Dim, Scalar>& x, const Scalar& time) {
  if constexpr (takes_time<F, Dim, Scalar>) {
    return function(x, time);
  } else {
    return function(x);
  }
}

}  // namespace detail

/// A coefficient: a number, a callable `f(x)` or `f(x, t)`, an Eigen or standard vector with one
/// value per cell, or one field per material from `by_region`. Callables run on several threads at
/// once. A field owns what it was made from, and copies share it.
template <int Dim, class Scalar = double>
class Field {
 public:
  /// Region names, each with its field.
  using Regions = std::vector<std::pair<std::string, Field>>;

  /// Zero everywhere.
  Field() = default;

  /// The same value everywhere.
  template <detail::Number<Scalar> T>
  Field(const T& value) : constant_(static_cast<Scalar>(value)) {}

  /// A function of the point, or of the point and the time.
  template <detail::PointFunction<Dim, Scalar> F>
  Field(F function) : depends_on_time_(detail::takes_time<F, Dim, Scalar>) {
    // The type is erased per block, so that the function inlines into this loop.
    function_ = std::make_shared<const Block>(
        [f = std::move(function)](Points x, const Scalar& time, Scalar* values) {
          for (std::size_t i = 0; i < x.size(); ++i) {
            values[i] = static_cast<Scalar>(detail::call_at(f, x[i], time));
          }
        });
  }

  /// One value per cell.
  template <class Derived>
  Field(const Eigen::DenseBase<Derived>& values)
      : table_(std::make_shared<const Vector<Scalar>>(values.derived().template cast<Scalar>())) {
    static_assert(Derived::IsVectorAtCompileTime, "a tabulated field must be a vector");
  }

  /// One value per cell.
  template <detail::Number<Scalar> T>
  Field(const std::vector<T>& values)
      : Field(Eigen::Map<const Vector<T>>(values.data(), std::ssize(values))) {}

  /// One field per material; see `by_region`.
  explicit Field(Regions regions) : regions_(std::make_shared<const Regions>(std::move(regions))) {
    for (const auto& [name, field] : *regions_) {
      if (!field.is_pointwise()) {
        detail::fail("the field of region \"", name, "\" must be a number or a callable");
      }
      depends_on_time_ = depends_on_time_ || field.depends_on_time_;
    }
  }

  /// Its value if it is a number, otherwise null.
  const Scalar* constant() const { return is_pointwise() && !function_ ? &constant_ : nullptr; }

  /// Its values if it is given per cell, otherwise null.
  const Vector<Scalar>* table() const { return table_.get(); }

  /// Its parts if it is given by region, otherwise null.
  const Regions* regions() const { return regions_.get(); }

  /// Whether it is the number zero.
  bool is_zero() const { return constant() != nullptr && constant_ == 0; }

  /// Whether it can be read at any point, without a mesh: a number or a callable.
  bool is_pointwise() const { return !table_ && !regions_; }

  /// Whether a callable takes the time.
  bool depends_on_time() const { return depends_on_time_; }

  /// Writes the values of a pointwise field at a block of points.
  void evaluate(std::span<const Point<Dim, Scalar>> points, const Scalar& time,
                Scalar* values) const {
    if (function_) return (*function_)(points, time, values);
    if (!is_pointwise()) detail::fail("a field given per cell or region has no value at a point");
    std::fill_n(values, points.size(), constant_);
  }

  /// The value of a pointwise field at one point.
  Scalar at(const Point<Dim, Scalar>& x, const Scalar& time = 0) const {
    Scalar value = 0;
    evaluate({&x, 1}, time, &value);
    return value;
  }

 private:
  using Points = std::span<const Point<Dim, Scalar>>;
  using Block = std::function<void(Points, const Scalar&, Scalar*)>;

  Scalar constant_ = 0;
  bool depends_on_time_ = false;
  std::shared_ptr<const Block> function_;
  std::shared_ptr<const Vector<Scalar>> table_;
  std::shared_ptr<const Regions> regions_;
};

/// A field by material name, as in `by_region<2>({{"oxide", 0.1}, {"silicon", callable}})`.
/// Every region of the mesh needs an entry.
template <int Dim, class Scalar = double>
Field<Dim, Scalar> by_region(typename Field<Dim, Scalar>::Regions regions) {
  return Field<Dim, Scalar>(std::move(regions));
}

}  // namespace stolarsky
