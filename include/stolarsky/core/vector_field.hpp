#pragma once

#include <algorithm>
#include <array>
#include <iterator>
#include <stolarsky/core/field.hpp>

namespace stolarsky {
namespace detail {

template <class F, int Dim, class Scalar>
using ResultOf = std::remove_cvref_t<decltype(call_at(
    std::declval<const F&>(), std::declval<const Point<Dim, Scalar>&>(), Scalar{}))>;

/// A callable that returns one value per axis.
template <class F, int Dim, class Scalar>
concept VectorFunction =
    PointFunction<F, Dim, Scalar> && requires(ResultOf<F, Dim, Scalar> value) { value[0]; };

/// A fixed-size Eigen vector with one value per axis.
template <class T, int Dim>
concept FixedVector = EigenObject<T> && T::SizeAtCompileTime == Dim;

/// An entry of what a callable has returned, which must have one for each axis.
template <int Dim, class Values>
auto component(const Values& values, int axis) {
  if constexpr (requires { std::size(values); }) {
    if (static_cast<Index>(std::size(values)) != Dim) {
      fail("a callable returns ", std::size(values), " components, but must return ", Dim,
           ", one for each axis");
    }
  }
  return values[axis];
}

}  // namespace detail

/// One Field per axis: a Point, a callable that returns a Point, or a list such as `{1.0, f}`.
template <int Dim, class Scalar = double>
class VectorField {
 public:
  /// Zero everywhere.
  VectorField() = default;

  /// From its components.
  template <class... Components>
    requires(sizeof...(Components) == Dim &&
             ((!detail::VectorFunction<Components, Dim, Scalar> &&
               !detail::FixedVector<Components, Dim> &&
               std::convertible_to<Components, Field<Dim, Scalar>>) &&
              ...))
  VectorField(Components... components) : components_{Field<Dim, Scalar>(components)...} {}

  /// The same vector everywhere.
  template <detail::FixedVector<Dim> T>
  VectorField(const T& value) {
    for (int a = 0; a < Dim; ++a) components_[a] = static_cast<Scalar>(value[a]);
  }

  /// A function of the point, or of the point and the time.
  template <detail::VectorFunction<Dim, Scalar> F>
  VectorField(F function) {
    using Result = detail::ResultOf<F, Dim, Scalar>;
    if constexpr (detail::EigenObject<Result>) {
      static_assert(
          std::same_as<Result, typename Result::PlainObject>,
          "return a Point, as by (-x).eval(); an Eigen expression may outlive its operands");
    }
    const auto shared = std::make_shared<const F>(std::move(function));
    for (int a = 0; a < Dim; ++a) {
      if constexpr (detail::takes_time<F, Dim, Scalar>) {
        components_[a] = [=](const Point<Dim, Scalar>& x, const Scalar& t) -> Scalar {
          return detail::component<Dim>((*shared)(x, t), a);
        };
      } else {
        components_[a] = [=](const Point<Dim, Scalar>& x) -> Scalar {
          return detail::component<Dim>((*shared)(x), a);
        };
      }
    }
  }

  /// The component along an axis.
  const Field<Dim, Scalar>& operator[](int axis) const { return components_[axis]; }

  /// The component along an axis, to change it.
  Field<Dim, Scalar>& operator[](int axis) { return components_[axis]; }

  /// Whether every component is the number zero.
  bool is_zero() const {
    return std::all_of(components_.begin(), components_.end(), [](auto& c) { return c.is_zero(); });
  }

  /// Whether any component takes the time.
  bool depends_on_time() const {
    return std::any_of(components_.begin(), components_.end(),
                       [](auto& c) { return c.depends_on_time(); });
  }

 private:
  std::array<Field<Dim, Scalar>, Dim> components_{};
};

/// A diffusion coefficient: one Field for all directions or, on grids, anything that makes a
/// VectorField, as in `{1.0, 0.0}`.
template <int Dim, class Scalar = double>
class Diffusion {
 public:
  /// From one field, or one per axis.
  template <class First, class... More>
    requires std::constructible_from<VectorField<Dim, Scalar>, First, More...>
  Diffusion(First first, More... more) : per_axis_(first, more...), isotropic_(Dim == 1) {}

  /// The same in all directions.
  template <class T>
    requires(!std::constructible_from<VectorField<Dim, Scalar>, T> &&
             std::convertible_to<T, Field<Dim, Scalar>>)
  Diffusion(T value) {
    const Field<Dim, Scalar> field = std::move(value);
    for (int a = 0; a < Dim; ++a) per_axis_[a] = field;
  }

  /// Whether one field serves all directions.
  bool is_isotropic() const { return isotropic_; }

  /// The coefficient along an axis.
  const Field<Dim, Scalar>& operator[](int axis) const { return per_axis_[axis]; }

  /// Whether it takes the time.
  bool depends_on_time() const { return per_axis_.depends_on_time(); }

 private:
  VectorField<Dim, Scalar> per_axis_;
  bool isotropic_ = true;
};

}  // namespace stolarsky
