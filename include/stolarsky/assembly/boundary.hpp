#pragma once

#include <optional>
#include <stolarsky/core/vector_field.hpp>
#include <string>
#include <utility>

namespace stolarsky {

/// Stands for every boundary that the problem does not name.
inline constexpr const char* all_sides = "*";

/// What a boundary condition prescribes. n is the outward normal.
enum class ConditionKind {
  dirichlet,    ///< u = value.
  given_flux,   ///< J·n = value: a Neumann condition on the total flux.
  robin,        ///< J·n = transfer * u - value.
  free_outflow  ///< J·n = u times the outward drift.
};

namespace detail {

/// What `dirichlet`, `given_flux` and `robin` return. It converts to a Condition of any dimension.
template <class Value, class Transfer = int>
struct PendingCondition {
  ConditionKind kind;
  Value value;
  Transfer transfer{};
};

/// What `reset` returns.
template <class Place, class Exit>
struct PendingReset {
  Place place;
  Exit exit;
};

}  // namespace detail

/// A boundary condition, made by `dirichlet`, `given_flux`, `robin`, `no_flux`, `free_outflow` or
/// `reset`.
/// A field given per cell is read in the cell behind each boundary face.
template <int Dim, class Scalar = double>
struct Condition {
  /// From the result of one of those functions.
  template <class Value, class Transfer>
  Condition(detail::PendingCondition<Value, Transfer> pending)
      : kind(pending.kind),
        value(std::move(pending.value)),
        transfer(std::move(pending.transfer)) {}

  /// From the result of `reset`.
  template <class Place, class Exit>
  Condition(detail::PendingReset<Place, Exit> pending) : Condition(std::move(pending.exit)) {
    reset_place.emplace(std::move(pending.place));
  }

  ConditionKind kind;           ///< What it prescribes.
  Field<Dim, Scalar> value;     ///< The density, the flux, or the inflow of a Robin condition.
  Field<Dim, Scalar> transfer;  ///< The transfer velocity of a Robin condition.
  std::optional<VectorField<Dim, Scalar>>
      reset_place{};  ///< Where the outflow returns, if it does.
};

/// A boundary's name, or `all_sides`, with its condition.
template <int Dim, class Scalar = double>
struct Boundary {
  std::string name;                  ///< One of the mesh's `boundary_names()`.
  Condition<Dim, Scalar> condition;  ///< What holds there.
};

/// u = value. A cell whose point lies on several such boundaries takes the one listed first.
template <class Value>
detail::PendingCondition<Value> dirichlet(Value value) {
  return {ConditionKind::dirichlet, std::move(value)};
}

/// The Neumann condition J·n = outflow, per area; negative for an inflow.
template <class Value>
detail::PendingCondition<Value> given_flux(Value outflow) {
  return {ConditionKind::given_flux, std::move(outflow)};
}

/// J·n = transfer * u - inflow, with transfer >= 0.
template <class Transfer, class Value = int>
detail::PendingCondition<Value, Transfer> robin(Transfer transfer, Value inflow = 0) {
  return {ConditionKind::robin, std::move(inflow), std::move(transfer)};
}

/// J·n = 0, a reflecting boundary: the default, needed only to exempt one from `all_sides`.
inline detail::PendingCondition<int> no_flux() { return given_flux(0); }

/// An open end: the drift b - κ ∇V carries the density out, and nothing diffuses across. Where the
/// drift points inward, nothing enters.
inline detail::PendingCondition<int> free_outflow() { return {ConditionKind::free_outflow, 0}; }

/// An absorbing boundary whose outflow returns at once at a place: a Point, in 1-D also a number,
/// or a callable of the point of exit. `exit` may also be `robin(transfer)` or `free_outflow()`.
template <class Place, class Exit = detail::PendingCondition<int>>
detail::PendingReset<Place, Exit> reset(Place place, Exit exit = dirichlet(0)) {
  return {std::move(place), std::move(exit)};
}

}  // namespace stolarsky
