#pragma once

#include <functional>
#include <span>
#include <stolarsky/core/field.hpp>

namespace stolarsky {

/// A coefficient that depends on the species at one place: a number, or a callable `f(x, u)` or
/// `f(x, u, a)`. `u[k]` is the density of species k, and `a[k]` its activity: the density times the
/// exponential of the excess chemical potential. Callables run on several threads at once.
template <int Dim, class Scalar = double>
class StateFunction {
 public:
  /// One value per species.
  using Values = std::span<const Scalar>;

  /// Zero everywhere.
  StateFunction() = default;

  /// The same value everywhere.
  template <detail::Number<Scalar> T>
  StateFunction(const T& value) : constant_(static_cast<Scalar>(value)) {}

  /// A function of the point and the densities.
  template <std::invocable<const Point<Dim, Scalar>&, Values> F>
  StateFunction(F function)
      : function_([f = std::move(function)](const Point<Dim, Scalar>& x, Values u, Values) {
          return static_cast<Scalar>(f(x, u));
        }) {}

  /// A function of the point, the densities and the activities.
  template <std::invocable<const Point<Dim, Scalar>&, Values, Values> F>
  StateFunction(F function) : function_(std::move(function)) {}

  /// Its value if it is a number, otherwise null.
  const Scalar* constant() const { return function_ ? nullptr : &constant_; }

  /// Its value at a point.
  Scalar at(const Point<Dim, Scalar>& x, Values densities, Values activities) const {
    return function_ ? function_(x, densities, activities) : constant_;
  }

 private:
  Scalar constant_ = 0;
  std::function<Scalar(const Point<Dim, Scalar>&, Values, Values)> function_;
};

}  // namespace stolarsky
