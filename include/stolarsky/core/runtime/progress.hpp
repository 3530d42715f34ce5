#pragma once

#include <concepts>
#include <stolarsky/core/types.hpp>
#include <utility>

namespace stolarsky::detail {

/// Takes whatever a Progress does. Unlike that, an empty one may be a constant, and so may the
/// settings of a solver that hold it.
class OptionalProgress {
 public:
  constexpr OptionalProgress() = default;

  template <std::convertible_to<Progress> Callable>
    requires(!std::same_as<Callable, OptionalProgress>)
  OptionalProgress(Callable callable) : held_(new Progress(std::move(callable))) {}

  constexpr OptionalProgress(const OptionalProgress& other)
      : held_(other.held_ != nullptr ? new Progress(*other.held_) : nullptr) {}
  constexpr OptionalProgress(OptionalProgress&& other) noexcept
      : held_(std::exchange(other.held_, nullptr)) {}

  constexpr OptionalProgress& operator=(OptionalProgress other) noexcept {
    std::swap(held_, other.held_);
    return *this;
  }

  constexpr ~OptionalProgress() {
    if (held_ != nullptr) delete held_;  // NOLINT(readability-delete-null-pointer): for constants
  }

  /// A copy of the callback, which may be empty.
  Progress get() const { return held_ != nullptr ? *held_ : Progress(); }

 private:
  Progress* held_ = nullptr;
};

}  // namespace stolarsky::detail
