#pragma once

// Fixes a moving interval [a(t), a(t) + L(t)] by the change of variable ξ = (x - a) / L, after
// Landau (1950), "Heat conduction in a melting solid", Quart. Appl. Math. 8. The density v = L u in
// ξ obeys an equation of the same form, with κ / L² and the drift (b - ∂x/∂t) / L. Its flux is that
// relative to the moving nodes, so mass is conserved, and outflows need no conversion.

#include <stolarsky/dynamics/evolution/problem_on_mesh.hpp>
#include <stolarsky/dynamics/moving_bounds.hpp>

namespace stolarsky::detail::evolution {

/// The interval at one time.
template <class Scalar>
struct Frame {
  Scalar time;
  std::array<Scalar, 2> ends, velocities;
  Scalar length;  // positive even after the ends have met

  bool collapsed() const { return length > ends[1] - ends[0]; }
  Point<1, Scalar> position(const Point<1, Scalar>& xi) const {
    return Point<1, Scalar>::Constant(ends[0] + xi[0] * length);
  }
  Scalar velocity(const Scalar& xi) const {
    return velocities[0] + xi * (velocities[1] - velocities[0]);
  }
};

/// The frames of a run. The bounds are read only between its two ends, and must outlive it.
template <class Scalar>
class FrameMotion {
 public:
  FrameMotion(const MovingBounds<Scalar>& bounds, const Scalar& start, const Scalar& end)
      : bounds_(bounds), start_(start), end_(end) {
    const std::array<Scalar, 2> ends = ends_at(start);
    // So short an interval empties in far less time than the scalar resolves.
    least_length_ = sqrt(epsilon<Scalar>()) * (ends[1] - ends[0]);
  }

  /// The velocities are central differences. Their step balances truncation against rounding. It
  /// shrinks towards the start, where a bound like √t has no derivative, and wherever it would move
  /// a bound by much of the interval.
  Frame<Scalar> at(const Scalar& time) const {
    constexpr int start_divisor = 64;
    constexpr int length_divisor = 4096;
    constexpr int most_reductions = 32;
    Frame<Scalar> frame{time, ends_at(time), {0, 0}, 0};
    frame.length = std::max<Scalar>(frame.ends[1] - frame.ends[0], least_length_);
    const Scalar root = pow(epsilon<Scalar>(), Scalar(1) / 3);
    const Scalar resolution = start_divisor * epsilon<Scalar>() * abs(time);
    Scalar step = std::clamp<Scalar>((time - start_) / start_divisor, root * root * (end_ - start_),
                                     root * (end_ - start_));
    step = std::max(step, resolution);
    frame.velocities = velocities_over(time, step);
    for (int k = 0; k < most_reductions && step >= resolution && !frame.collapsed();
         ++k, step /= 8) {
      const auto finer = k == 0 ? frame.velocities : velocities_over(time, step);
      if (length_divisor * step * (abs(finer[0]) + abs(finer[1])) > frame.length) continue;
      frame.velocities = finer;
      break;
    }
    return frame;
  }

  /// Throws if the velocities at the ends of the steps so far do not explain how far a bound has
  /// moved.
  void require_continuous(const Frame<Scalar>& before, const Frame<Scalar>& after) {
    constexpr int length_divisor = 1000;  // a smaller jump is within the error of the default grid
    const Scalar step = after.time - before.time;
    for (int k = 0; k < 2; ++k) {
      const Scalar moved = after.ends[k] - before.ends[k];
      const Scalar expected = step * (before.velocities[k] + after.velocities[k]) / 2;
      const Scalar slack = step * abs(after.velocities[k] - before.velocities[k]);
      const Scalar defect = moved - expected;
      jumped_[k] += (defect - std::clamp<Scalar>(defect, -slack, slack)) / before.length;
      if (length_divisor * abs(jumped_[k]) <= 1) continue;
      fail("the ", k == 0 ? "lower" : "upper", " bound jumps between t = ", before.time, " and ",
           after.time,
           "; make it a ramp, with breakpoints at its two ends, or interpolate its table");
    }
  }

 private:
  std::array<Scalar, 2> velocities_over(const Scalar& time, const Scalar& step) const {
    const Scalar before = std::max<Scalar>(time - step, start_);
    const Scalar after = std::min<Scalar>(time + step, end_);
    if (!(after > before)) return {0, 0};
    const std::array<Scalar, 2> from = ends_at(before);
    const std::array<Scalar, 2> to = ends_at(after);
    return {(to[0] - from[0]) / (after - before), (to[1] - from[1]) / (after - before)};
  }

  std::array<Scalar, 2> ends_at(const Scalar& time) const {
    std::array<Scalar, 2> ends{bounds_.lower(time), bounds_.upper(time)};
    if (isfinite(ends[1] - ends[0])) return ends;
    fail("the bounds are ", ends[0], " and ", ends[1], " at t = ", time, ", but must be finite");
  }

  const MovingBounds<Scalar>& bounds_;
  Scalar start_, end_, least_length_;
  std::array<Scalar, 2> jumped_{0, 0};  // in lengths of the interval
};

/// Makes the boundaries without a condition absorb.
template <class Scalar>
void absorb_by_default(Problem<1, Scalar>& problem) {
  const auto covers_all = [](const auto& side) { return side.name == all_sides; };
  if (std::any_of(problem.boundary.begin(), problem.boundary.end(), covers_all)) return;
  problem.boundary.push_back({all_sides, dirichlet(0)});
}

/// The problem for u at the frame's time, with the drift relative to the nodes.
template <class Scalar>
Problem<1, Scalar> seen_from_nodes(Problem<1, Scalar> problem, const Frame<Scalar>& frame) {
  problem.time = frame.time;
  problem.drift[0] = [frame, drift = problem.drift[0]](const Point<1, Scalar>& x) -> Scalar {
    return drift.at(x, frame.time) - frame.velocity((x[0] - frame.ends[0]) / frame.length);
  };
  absorb_by_default(problem);
  return problem;
}

/// The problem for v on [0, 1]. Its fields read `frame`, which must hold their time and outlive it.
template <class Scalar>
Problem<1, Scalar> in_frame(Problem<1, Scalar> problem, const Frame<Scalar>& frame) {
  using Xi = Point<1, Scalar>;
  // A field at the moving point, times a power of the length.
  const auto moved = [&frame](const Field<1, Scalar>& field, int power) -> Field<1, Scalar> {
    if (!field.is_pointwise())
      fail("between moving bounds every field must be a number or a callable");
    if (field.is_zero()) return field;
    return [&frame, field, power](const Xi& xi, const Scalar& t) -> Scalar {
      Scalar value = field.at(frame.position(xi), t);
      for (int k = 0; k < std::abs(power); ++k)
        power > 0 ? value *= frame.length : value /= frame.length;
      return value;
    };
  };
  problem.potential = moved(problem.potential, 0);
  problem.reaction = moved(problem.reaction, 0);
  problem.source = moved(problem.source, 1);
  problem.diffusion = moved(problem.diffusion[0], -2);
  problem.drift[0] = [&frame, drift = moved(problem.drift[0], -1)](const Xi& xi,
                                                                   const Scalar& t) -> Scalar {
    return drift.at(xi, t) - frame.velocity(xi[0]) / frame.length;
  };
  for (auto& [name, condition] : problem.boundary) {
    condition.value = moved(condition.value, condition.kind == ConditionKind::dirichlet ? 1 : 0);
    condition.transfer = moved(condition.transfer, -1);
    if (!condition.reset_place) continue;
    Field<1, Scalar>& place = (*condition.reset_place)[0];
    place = [&frame, x = moved(place, 0)](const Xi& xi, const Scalar& t) -> Scalar {
      return (x.at(xi, t) - frame.ends[0]) / frame.length;
    };
  }
  absorb_by_default(problem);
  return problem;
}

/// A problem between moving bounds, for the time integrator.
template <class Scalar, class S>
class MovingProblem final : public ProblemOnMesh<Grid<1, Scalar>, Scalar, S> {
  using Base = ProblemOnMesh<Grid<1, Scalar>, Scalar, S>;

 public:
  /// `frame` must hold the problem's time. It, the grid on [0, 1] and the motion must outlive this.
  MovingProblem(const Grid<1, Scalar>& unit, const Problem<1, Scalar>& problem, const S& mean,
                const FrameMotion<Scalar>& motion, Frame<Scalar>& frame)
      : Base(unit, in_frame(problem, frame), mean), motion_(motion), frame_(frame) {}

  System<Scalar> at(const Scalar& time) override {
    frame_ = motion_.at(time);
    return Base::at(time);
  }

 private:
  const FrameMotion<Scalar>& motion_;
  Frame<Scalar>& frame_;
};

}  // namespace stolarsky::detail::evolution
