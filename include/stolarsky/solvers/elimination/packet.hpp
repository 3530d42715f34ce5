#pragma once

#include <stolarsky/core/types.hpp>

namespace stolarsky::detail {

/// As many numbers as one vector register holds: one, for types that Eigen does not vectorise.
template <class T>
struct Packet {
  using Native = typename Eigen::internal::packet_traits<T>::type;
  static constexpr Index width = Eigen::internal::packet_traits<T>::size;

  Native lanes;

  static Packet all(const T& value) { return {Eigen::internal::pset1<Native>(value)}; }
  static Packet load(const T* from) { return {Eigen::internal::ploadu<Native>(from)}; }
  void store(T* to) const { Eigen::internal::pstoreu(to, lanes); }

  void add(const Packet& other) { lanes = Eigen::internal::padd(lanes, other.lanes); }
  void multiply(const Packet& other) { lanes = Eigen::internal::pmul(lanes, other.lanes); }
  void add_product(const Packet& a, const Packet& b) {
    lanes = Eigen::internal::pmadd(a.lanes, b.lanes, lanes);
  }

  T sum() const { return Eigen::internal::predux(lanes); }
};

}  // namespace stolarsky::detail

/// Unrolls a loop over registers, whatever the level of optimisation.
#ifdef __GNUC__
#define STOLARSKY_UNROLL _Pragma("GCC unroll 4")
#else
#define STOLARSKY_UNROLL
#endif
