#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <stolarsky/core/types.hpp>
#include <utility>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace stolarsky::detail {

/// How many threads a parallel loop started here would use.
inline int thread_count() {
#ifdef _OPENMP
  return omp_in_parallel() != 0 ? 1 : omp_get_max_threads();
#else
  return 1;
#endif
}

/// A borrowed loop body. Erasing its type compiles the threaded loop once instead of per caller.
class BlockBody {
 public:
  template <class Body>
  BlockBody(const Body& body)
      : body_(&body), call_([](const void* erased, Index begin, Index end) {
          (*static_cast<const Body*>(erased))(begin, end);
        }) {}

  void operator()(Index begin, Index end) const { call_(body_, begin, end); }

 private:
  const void* body_;
  void (*call_)(const void*, Index, Index);
};

/// `even` gives each thread one contiguous range; `uneven` hands out blocks as threads come free.
enum class Load { even, uneven };

/// Calls body(begin, end) on blocks of `grain` items that cover [0, count), on all threads.
/// The blocks do not depend on the number of threads. The exception of the first block that throws
/// reaches the caller.
[[gnu::noinline]] inline void parallel_for(Index count, Index grain, BlockBody body,
                                           [[maybe_unused]] Load load = Load::even) {
  const Index blocks = (count + grain - 1) / grain;
  const auto run = [&](Index block) { body(block * grain, std::min(count, (block + 1) * grain)); };
#ifdef _OPENMP
  if (blocks > 1 && thread_count() > 1) {
    std::exception_ptr error;
    std::atomic<Index> failed = blocks;  // not `omp atomic read`, which MSVC's OpenMP 2.0 lacks
    const auto guarded = [&](Index block) {
      if (block > failed) return;
      try {
        run(block);
      } catch (...) {
#pragma omp critical(stolarsky_parallel_for)
        if (block < failed) {
          error = std::current_exception();
          failed = block;
        }
      }
    };
    if (load == Load::even) {  // NOLINT(bugprone-branch-clone): the schedules differ
#pragma omp parallel for schedule(static)
      for (Index block = 0; block < blocks; ++block) guarded(block);
    } else {
#pragma omp parallel for schedule(dynamic)
      for (Index block = 0; block < blocks; ++block) guarded(block);
    }
    if (error) std::rethrow_exception(error);
    return;
  }
#endif
  for (Index block = 0; block < blocks; ++block) run(block);
}

/// Folds body(begin, end) over the blocks in their order, so threads never change the result.
template <class T, class Body, class Combine = std::plus<>>
T parallel_reduce(Index count, Index grain, T initial, const Body& body, Combine combine = {}) {
  static_assert(!std::is_same_v<T, bool>, "threads cannot write a std::vector<bool>");
  std::vector<T> parts((count + grain - 1) / grain);
  parallel_for(count, grain,
               [&](Index begin, Index end) { parts[begin / grain] = body(begin, end); });
  for (const T& part : parts) initial = combine(std::move(initial), part);
  return initial;
}

/// Items per block for loops that do a few operations on each: some ten microseconds of work, which
/// outweighs waking a thread.
inline constexpr Index light_grain = 16384;

}  // namespace stolarsky::detail
