#pragma once

// A matrix at every point, as the diffusion tensor D or as the noise σ that gives D = σ σᵀ / 2.

#include <array>
#include <stolarsky/core/field.hpp>

namespace stolarsky::detail {

template <class F, int Dim, class Scalar>
using ResultOf = std::remove_cvref_t<decltype(call_at(
    std::declval<const F&>(), std::declval<const Point<Dim, Scalar>&>(), Scalar{}))>;

/// An Eigen matrix whose type does not make it a vector. Vectors hold values per axis or per cell.
template <class T>
concept MatrixObject = EigenObject<T> && !static_cast<bool>(T::IsVectorAtCompileTime);

template <class F, int Dim, class Scalar>
concept MatrixFunction = PointFunction<F, Dim, Scalar> && MatrixObject<ResultOf<F, Dim, Scalar>>;

template <class T>
concept MatrixTable =
    std::same_as<T, std::vector<typename T::value_type, typename T::allocator_type>> &&
    (MatrixObject<typename T::value_type> || T::value_type::SizeAtCompileTime == 1);

/// A matrix, a callable that returns one, or a standard vector with one per cell.
template <class T, int Dim, class Scalar>
concept MatrixSource = MatrixObject<T> || MatrixTable<T> || MatrixFunction<T, Dim, Scalar>;

/// What assembles a full tensor.
template <int Dim, class Scalar>
struct TensorAssembler;

/// A Dim × Dim matrix that is constant, a function or a table. Copies share their data.
template <int Dim, class Scalar>
class TensorField {
 public:
  using Tensor = Eigen::Matrix<Scalar, Dim, Dim>;
  using Noise = Eigen::Matrix<Scalar, Dim, Eigen::Dynamic>;
  using X = Point<Dim, Scalar>;

  /// The matrices as they are given.
  template <MatrixSource<Dim, Scalar> T>
  static TensorField of_diffusion(T source) {
    return transformed(std::move(source), [](const auto& matrix) {
      if (matrix.rows() != Dim || matrix.cols() != Dim) {
        fail("the diffusion is a ", matrix.rows(), " × ", matrix.cols(), " matrix, but must be ",
             Dim, " × ", Dim, "; from_sde takes a noise matrix");
      }
      Tensor tensor;
      for (int a = 0; a < Dim; ++a) {
        for (int b = 0; b < Dim; ++b) tensor(a, b) = static_cast<Scalar>(matrix(a, b));
      }
      return tensor;
    });
  }

  /// σ σᵀ / 2. A noise that varies is kept, since Stratonovich's drift does not follow from D.
  template <MatrixSource<Dim, Scalar> T>
  static TensorField of_noise(T source) {
    const auto half_square = [](const auto& sigma) { return half_square_of(sigma); };
    if constexpr (MatrixObject<T>) {
      return transformed(std::move(source), half_square);
    } else {
      TensorField result = transformed(source, half_square);
      result.noise_ = [shared = std::make_shared<const T>(std::move(source))](
                          [[maybe_unused]] Index cell, [[maybe_unused]] const X& x,
                          [[maybe_unused]] const Scalar& time) -> Noise {
        if constexpr (MatrixTable<T>) {
          return noise_of((*shared)[cell]);
        } else {
          return noise_of(call_at(*shared, x, time));
        }
      };
      return result;
    }
  }

  /// The same for a noise that is this field.
  TensorField as_noise() const {
    const auto always = [*this](const X& x) { return at(x, 0); };
    const auto changing = [*this](const X& x, const Scalar& time) { return at(x, time); };
    TensorField result = constant()         ? of_noise(*constant())
                         : table()          ? of_noise(*table())
                         : depends_on_time_ ? of_noise(changing)
                                            : of_noise(always);
    result.assembler_ = assembler_;
    return result;
  }

  /// For a field that a user has stated. Only this makes the compiler instantiate its assembly.
  TensorField with_assembler() && {
    if constexpr (Dim == 2 || Dim == 3) {
      static_assert(
          requires { sizeof(TensorAssembler<Dim, Scalar>); },
          "a file that states a diffusion tensor must include <stolarsky/assembly/assemble.hpp>");
      assembler_ = TensorAssembler<Dim, Scalar>::instance();
    }
    return std::move(*this);
  }

  const TensorAssembler<Dim, Scalar>* assembler() const { return assembler_; }

  /// Its value if it is the same everywhere, otherwise null.
  const Tensor* constant() const { return function_ || table_ ? nullptr : &constant_; }

  /// Its values if it is given per cell, otherwise null.
  const std::vector<Tensor>* table() const { return table_.get(); }

  bool depends_on_time() const { return depends_on_time_; }

  /// Whether it was made from a noise that varies.
  bool has_noise() const { return static_cast<bool>(noise_); }

  /// That noise in a cell with the point x.
  Noise noise(Index cell, const X& x, const Scalar& time) const { return noise_(cell, x, time); }

  /// Writes the values of a function at a block of points.
  void evaluate(std::span<const X> points, const Scalar& time, Tensor* values) const {
    (*function_)(points, time, values);
  }

  /// The value of a function at one point.
  Tensor at(const X& x, const Scalar& time) const {
    Tensor value;
    evaluate({&x, 1}, time, &value);
    return value;
  }

  /// One entry, as the same kind of field.
  [[gnu::noinline]] Field<Dim, Scalar> entry(int a, int b) const {
    if (constant()) return constant_(a, b);
    if (table_) {
      Vector<Scalar> values(table_->size());
      for (Index i = 0; i < values.size(); ++i) values[i] = (*table_)[i](a, b);
      return values;
    }
    if (!depends_on_time_) return [*this, a, b](const X& x) -> Scalar { return at(x, 0)(a, b); };
    return [*this, a, b](const X& x, const Scalar& time) -> Scalar { return at(x, time)(a, b); };
  }

  /// The field with change(entry) in place of each entry. Only the entries of a function may come
  /// back changed.
  template <class Change>
  TensorField mapped(const Change& change) const {
    std::array<Field<Dim, Scalar>, Dim * Dim> entries;
    for (int k = 0; k < Dim * Dim; ++k) entries[k] = change(entry(k % Dim, k / Dim));
    if (!function_) return *this;
    TensorField result = *this;
    result.function_ = std::make_shared<const Block>(
        [entries](std::span<const X> points, const Scalar& time, Tensor* values) {
          for (std::size_t i = 0; i < points.size(); ++i) {
            for (int k = 0; k < Dim * Dim; ++k) values[i](k) = entries[k].at(points[i], time);
          }
        });
    return result;
  }

  /// Whether all entries off the diagonal are zero. For a function, only a mesh can tell.
  bool is_known_diagonal() const {
    if (table_) return std::all_of(table_->begin(), table_->end(), is_diagonal);
    return constant() && is_diagonal(constant_);
  }

  static bool is_diagonal(const Tensor& tensor) {
    for (int k = 0; k < Dim * Dim; ++k) {
      if (k % Dim != k / Dim && tensor(k) != 0) return false;
    }
    return true;
  }

 private:
  using Block = std::function<void(std::span<const X>, const Scalar&, Tensor*)>;

  template <class T, class Transform>
  static TensorField transformed(T source, Transform transform) {
    TensorField result;
    if constexpr (MatrixObject<T>) {
      using Dense = Eigen::Matrix<typename T::Scalar, T::RowsAtCompileTime, T::ColsAtCompileTime>;
      result.constant_ = transform(Dense(source));
    } else if constexpr (MatrixTable<T>) {
      std::vector<Tensor> table;
      table.reserve(source.size());
      for (const auto& matrix : source) table.push_back(transform(matrix));
      result.table_ = std::make_shared<const std::vector<Tensor>>(std::move(table));
    } else {
      using Result = ResultOf<T, Dim, Scalar>;
      static_assert(std::same_as<Result, typename Result::PlainObject>,
                    "return a matrix, as by (2 * d).eval(); an Eigen expression may outlive its "
                    "operands");
      result.depends_on_time_ = takes_time<T, Dim, Scalar>;
      result.function_ = std::make_shared<const Block>(
          [f = std::move(source), transform](std::span<const X> x, const Scalar& time,
                                             Tensor* values) {
            for (std::size_t i = 0; i < x.size(); ++i) {
              values[i] = transform(call_at(f, x[i], time));
            }
          });
    }
    return result;
  }

  template <class Matrix>
  static void require_row_per_axis(const Matrix& sigma) {
    if (sigma.rows() != Dim) {
      fail("the noise has ", sigma.rows(), " rows, but needs ", Dim, ", one for each axis");
    }
  }

  template <class Matrix>
  static Tensor half_square_of(const Matrix& sigma) {
    require_row_per_axis(sigma);
    Tensor tensor;
    for (int a = 0; a < Dim; ++a) {
      for (int b = 0; b <= a; ++b) {
        Scalar sum = 0;
        for (Index k = 0; k < sigma.cols(); ++k) {
          sum += static_cast<Scalar>(sigma(a, k)) * static_cast<Scalar>(sigma(b, k));
        }
        tensor(a, b) = tensor(b, a) = sum / 2;
      }
    }
    return tensor;
  }

  template <class Matrix>
  static Noise noise_of(const Matrix& sigma) {
    require_row_per_axis(sigma);
    Noise noise(Dim, sigma.cols());
    for (int a = 0; a < Dim; ++a) {
      for (Index k = 0; k < sigma.cols(); ++k) noise(a, k) = static_cast<Scalar>(sigma(a, k));
    }
    return noise;
  }

  Tensor constant_ = Tensor::Zero();
  const TensorAssembler<Dim, Scalar>* assembler_ = nullptr;
  bool depends_on_time_ = false;
  std::shared_ptr<const Block> function_;
  std::shared_ptr<const std::vector<Tensor>> table_;
  std::function<Noise(Index, const X&, const Scalar&)> noise_;
};

}  // namespace stolarsky::detail
