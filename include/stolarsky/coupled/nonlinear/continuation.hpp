#pragma once

// Steady states along a parameter, by natural continuation with a secant predictor: Allgower and
// Georg (1990), "Numerical Continuation Methods". A step that fails is halved. Where no step is
// short enough, the branch has ended, and the state relaxes to another.

#include <stolarsky/coupled/nonlinear/nonlinear_solver.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class Continuation {
 public:
  /// Gives the model at a value, which need only last until the next call.
  using ModelAt = std::function<const PooledModel<Scalar>&(const Scalar&)>;

  /// From a steady state. The solver must outlive it.
  Continuation(ModelAt model_at, NonlinearSolver<Scalar>& solver, const Scalar& value,
               State<Scalar> state)
      : model_at_(std::move(model_at)), solver_(solver), now_{value, std::move(state)} {}

  const State<Scalar>& state() const { return now_.state; }

  /// The last model that it asks for is that of the target.
  [[gnu::noinline]] void go_to(const Scalar& target) {
    constexpr int most_parts = 16384;  // of the way to a target
    constexpr int easy_iterations = 7;
    const Scalar shortest = abs(target - now_.value) / most_parts;
    while (now_.value != target) {
      using std::ceil;
      const Scalar parts = ceil(abs(target - now_.value) / step_);
      const Scalar value = parts > 1 ? Scalar(now_.value + (target - now_.value) / parts) : target;
      const Scalar length = abs(value - now_.value);
      const PooledModel<Scalar>& model = model_at_(value);
      const int before = solver_.report().newton_iterations;
      State<Scalar> state = now_.state;
      if (predict(model, value, state) && solver_.correct(model, state, !before_)) {
        if (solver_.report().newton_iterations - before <= easy_iterations)
          step_ = std::max<Scalar>(step_, 2 * length);
        before_ = std::exchange(now_, {value, std::move(state)});
      } else if (length > shortest) {
        step_ = length / 2;
      } else {
        solver_.relax(model, now_.state, {});
        now_.value = value;
        before_.reset();
      }
    }
  }

 private:
  struct Point {
    Scalar value;
    State<Scalar> state;
  };

  bool predict(const Model<Scalar>& model, const Scalar& value, State<Scalar>& state) {
    constexpr int max_ratio = 8;  // a secant says little about what lies far beyond it
    if (!before_) return true;
    const Scalar ratio = (value - now_.value) / (now_.value - before_->value);
    if (abs(ratio) > max_ratio) return before_.reset(), true;
    return solver_.attempt([&] { state = extrapolated(model, before_->state, state, ratio); });
  }

  ModelAt model_at_;
  NonlinearSolver<Scalar>& solver_;
  Point now_;
  std::optional<Point> before_;
  Scalar step_ = infinity<Scalar>();
};

}  // namespace stolarsky::detail::coupled
