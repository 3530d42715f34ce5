#pragma once

#include <algorithm>
#include <array>
#include <iterator>
#include <stolarsky/core/field.hpp>
#include <stolarsky/core/tensors/tensor_field.hpp>

namespace stolarsky {
namespace detail {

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
/// VectorField, as in `{1.0, 0.0}`, or a symmetric tensor.
template <int Dim, class Scalar = double>
class Diffusion {
 public:
  /// From one field, or one per axis.
  template <class First, class... More>
    requires(!detail::MatrixSource<First, Dim, Scalar> &&
             std::constructible_from<VectorField<Dim, Scalar>, First, More...>)
  Diffusion(First first, More... more) : per_axis_(first, more...), isotropic_(Dim == 1) {}

  /// The same in all directions.
  template <class T>
    requires(!detail::MatrixSource<T, Dim, Scalar> &&
             !std::constructible_from<VectorField<Dim, Scalar>, T> &&
             std::convertible_to<T, Field<Dim, Scalar>>)
  Diffusion(T value) {
    const Field<Dim, Scalar> field = std::move(value);
    for (int a = 0; a < Dim; ++a) per_axis_[a] = field;
  }

  /// A tensor: a Dim × Dim Eigen matrix, a callable `f(x)` or `f(x, t)` that returns one, or a
  /// standard vector with one per cell.
  template <detail::MatrixSource<Dim, Scalar> T>
  Diffusion(T tensor)
      : Diffusion(
            detail::TensorField<Dim, Scalar>::of_diffusion(std::move(tensor)).with_assembler()) {}

  /// From a tensor that the library has made.
  [[gnu::noinline]] explicit Diffusion(detail::TensorField<Dim, Scalar> tensor) {
    const auto* constant = tensor.constant();
    for (int a = 0; a < Dim; ++a) {
      per_axis_[a] = tensor.entry(a, a);
      if (a > 0 && !(constant && (*constant)(a, a) == (*constant)(0, 0))) isotropic_ = false;
    }
    if (Dim == 1 || (tensor.is_known_diagonal() && !tensor.has_noise())) return;
    isotropic_ = false;
    tensor_ = std::make_shared<const detail::TensorField<Dim, Scalar>>(std::move(tensor));
  }

  /// Whether one field serves all directions.
  bool is_isotropic() const { return isotropic_; }

  /// The coefficient along an axis. Of a tensor, that is the entry on its diagonal.
  const Field<Dim, Scalar>& operator[](int axis) const { return per_axis_[axis]; }

  /// Whether it takes the time.
  bool depends_on_time() const { return per_axis_.depends_on_time(); }

  /// The tensor, or null if the coefficients along the axes are all. For the library's own use.
  friend const detail::TensorField<Dim, Scalar>* tensor_of(const Diffusion& diffusion) {
    return diffusion.tensor_.get();
  }

 private:
  VectorField<Dim, Scalar> per_axis_;
  bool isotropic_ = true;
  std::shared_ptr<const detail::TensorField<Dim, Scalar>> tensor_;
};

}  // namespace stolarsky
