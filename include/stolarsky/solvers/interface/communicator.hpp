#pragma once

#include <memory>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <vector>

namespace stolarsky::detail {

/// The processes over which a network is distributed, so that the same code serves one or many.
/// This base class is the serial case, and ext/distributed/ has the one for MPI.
///
/// Each process holds the cells that it owns and, as ghosts, their neighbours. A vector carries the
/// owner's value in each ghost. Work cell by cell keeps that true, and work that reads neighbours
/// must be followed by `update_ghosts`. The members from `all_reduce` on are
/// collective: all processes must call them, in the same order.
template <class Scalar>
class Communicator {
 public:
  enum class Reduction { sum, max };

  virtual ~Communicator() = default;

  /// The communicator of a process on its own.
  static const Communicator& serial() {
    static const Communicator communicator;
    return communicator;
  }

  virtual int rank() const { return 0; }
  virtual int size() const { return 1; }
  virtual bool owns(Index /*cell*/) const { return true; }
  virtual Index ghost_count() const { return 0; }

  /// The values with zero in the ghosts, so that a sum counts each cell once.
  virtual Vector<Scalar> without_ghosts(Vector<Scalar> values) const { return values; }

  /// Replaces each value by its sum or maximum over the processes.
  virtual void all_reduce(Scalar* /*values*/, Index /*count*/, Reduction /*how*/) const {}

  /// Gives each ghost its owner's value.
  virtual void update_ghosts(Vector<Scalar>& /*values*/) const {}

  /// The sum over the processes before this one.
  virtual Index exclusive_sum(Index /*count*/) const { return 0; }

  /// The lists of all processes, one after another.
  virtual std::vector<double> all_gather(const std::vector<double>& own) const { return own; }

  /// The communicator whose cells are groups of this one's. `group_of` gives each own cell a number
  /// below `count`, or -1 for none. The groups of the ghosts, which are the new ghosts, are
  /// numbered from `count` on and written there too.
  virtual std::shared_ptr<const Communicator> of_groups(CellIndex* /*group_of*/,
                                                        Index /*count*/) const {
    return std::make_shared<const Communicator>();
  }

  /// The Euclidean norm, with each cell counted once.
  virtual Scalar norm_without_ghosts(const Vector<Scalar>& values) const {
    return euclidean_norm(values);
  }

  /// Calls work(), which must not communicate. If it throws on any process, this throws on all, so
  /// that none is left waiting in the next collective call.
  template <class Work>
  void run_collectively(const Work& work) const {
    call_collectively([](const void* erased) { (*static_cast<const Work*>(erased))(); }, &work);
  }

  Scalar sum(Scalar value) const { return all_reduce(&value, 1, Reduction::sum), value; }
  Index total(Index count) const { return static_cast<Index>(sum(static_cast<Scalar>(count))); }
  Scalar max(Scalar value) const { return all_reduce(&value, 1, Reduction::max), value; }
  Scalar min(const Scalar& value) const { return -max(-value); }
  bool any(bool holds) const { return max(Scalar(holds ? 1 : 0)) > 0; }
  bool all(bool holds) const { return !any(!holds); }

  /// The least and the greatest of one range per process.
  std::pair<Scalar, Scalar> span(const std::pair<Scalar, Scalar>& own) const {
    const Scalar low = min(own.first);
    return {low, max(own.second)};
  }

  /// The root of the sum of squares of one number per process, free of overflow.
  Scalar hypot(const Scalar& value) const {
    const Scalar top = max(value);
    return top > 0 && isfinite(top) ? Scalar(top * sqrt(sum(value / top * (value / top)))) : top;
  }

  Scalar max_norm(const Vector<Scalar>& values) const { return max(detail::max_norm(values)); }

  /// The Euclidean norm with the ghosts counted too. It needs no copy, and is close enough to steer
  /// an iteration.
  Scalar norm(const Vector<Scalar>& values) const { return hypot(euclidean_norm(values)); }

  [[gnu::noinline]] bool has_negative(const Vector<Scalar>& values) const {
    Index i = 0;
    while (i < values.size() && !(values[i] < 0)) ++i;
    return any(i < values.size());
  }

 private:
  virtual void call_collectively(void (*call)(const void*), const void* work) const { call(work); }
};

/// Numbers the cells of all processes, one process after another, where the ghosts follow the `own`
/// cells. The numbers are doubles, to be sent to the ghosts.
inline Vector<double> global_numbers(const Communicator<double>& processes, Index own) {
  Vector<double> numbers(own + processes.ghost_count());
  const Index first = processes.exclusive_sum(own);
  for (Index i = 0; i < own; ++i) numbers[i] = static_cast<double>(first + i);
  processes.update_ghosts(numbers);
  return numbers;
}

}  // namespace stolarsky::detail
