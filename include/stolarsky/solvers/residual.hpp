#pragma once

#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/memory.hpp>
#include <stolarsky/core/pack.hpp>

namespace stolarsky::detail {

/// The flows along `count` consecutive links. Kept out of line, so that both cells of a link see
/// the very same rounding and no mass is made.
template <class Scalar>
[[gnu::noinline]] void link_flows(const Scalar* forward, const Scalar* backward, const Scalar* from,
                                  const Scalar* to, Index count, Scalar* flows) {
  using V = Pack<Scalar>;
  Index i = 0;
  for (; i + lanes<Scalar> <= count; i += lanes<Scalar>) {
    store<V>(flows + i,
             load<V>(forward + i) * load<V>(from + i) - load<V>(backward + i) * load<V>(to + i));
  }
  for (; i < count; ++i) flows[i] = forward[i] * from[i] - backward[i] * to[i];
}

/// Writes b - A u into `result`, which may be b itself.
template <class Scalar>
void write_residual(const Network<Scalar>& network, const Vector<Scalar>& b,
                    const Vector<Scalar>& u, Vector<Scalar>& result) {
  const Lattice& lattice = data_of(network).topology->lattice;
  if (lattice.dimension() < 2) {
    result = b - network.apply(u);
    return;
  }
  const Index length = lattice.extent[0];
  parallel_for(u.size() / length, 1 + light_grain / length, [&](Index begin, Index end) {
    Vector<Scalar> flows(length);
    const auto flows_of = [&](Index link, Index from, Index to, Index count) {
      link_flows(network.forward().data() + link, network.backward().data() + link, u.data() + from,
                 u.data() + to, count, flows.data());
      return flows.head(count);
    };
    for (Index row = begin; row < end; ++row) {
      const Index cell = row * length;
      auto out = result.segment(cell, length);
      out = b.segment(cell, length) -
            network.leak().segment(cell, length).cwiseProduct(u.segment(cell, length));
      const Index along = row * lattice.faces_along(0);
      out.head(length - 1) -= flows_of(along, cell, cell + 1, length - 1);
      out.tail(length - 1) += flows.head(length - 1);
      if (lattice.wraps(0)) {
        out.tail(1) -= flows_of(along + length - 1, cell + length - 1, cell, 1);
        out[0] += flows[0];
      }
      Index first = u.size() / length * lattice.faces_along(0);
      for (int a = 1; a < lattice.dimension(); ++a) {
        const Index stride = lattice.stride(a);
        const Index extent = lattice.extent[a];
        const Index line = cell / (stride * extent);
        const Index place = cell / stride - line * extent;
        const Index link = first + cell - line * stride * (extent - lattice.faces_along(a));
        const Index ahead = place + 1 < extent ? stride : (1 - extent) * stride;
        const Index behind = place > 0 ? -stride : (extent - 1) * stride;
        if (place + 1 < extent || lattice.wraps(a))
          out -= flows_of(link, cell, cell + ahead, length);
        if (place > 0 || lattice.wraps(a))
          out += flows_of(link + behind, cell + behind, cell, length);
        first += u.size() / extent * lattice.faces_along(a);
      }
    }
  });
}

/// A network in another scalar.
template <class To, class From>
Network<To> converted(const Network<From>& network) {
  if constexpr (std::is_same_v<To, From>) {
    return network;
  } else {
    const auto cast = [](const std::shared_ptr<Vector<From>>& values) {
      return values ? share<Vector<To>>(values->template cast<To>()) : nullptr;
    };
    const NetworkData<From>& data = data_of(network);
    return Network<To>({data.topology, cast(data.forward), cast(data.backward), cast(data.leak),
                        cast(data.potential), cast(data.landscape)});
  }
}

/// Whether any link lacks one of its two rates.
template <class Scalar>
bool has_zero_rate(const Network<Scalar>& network) {
  return parallel_reduce(network.link_count(), light_grain, 0, [&](Index begin, Index end) {
           const auto forward = network.forward().segment(begin, end - begin);
           return int{forward.cwiseMin(network.backward().segment(begin, end - begin)).minCoeff() ==
                      0};
         }) > 0;
}

/// The largest magnitude; NaN if any entry is.
template <class Scalar>
Scalar peak_of(const Vector<Scalar>& v) {
  return parallel_reduce(
      v.size(), light_grain, Scalar(0),
      [&](Index begin, Index end) -> Scalar {
        const auto part = v.segment(begin, end - begin);
        return isnan(part.cwiseAbs().sum()) ? Scalar(part.cwiseAbs().sum())
                                            : part.cwiseAbs().maxCoeff();
      },
      [](const Scalar& a, const Scalar& b) { return isnan(b) || b > a ? b : a; });
}

/// The Euclidean norm, free of overflow and underflow.
template <class Scalar>
Scalar norm_of(const Vector<Scalar>& v) {
  const auto scaled_by = [&](const Scalar& scale) {
    return sqrt(parallel_reduce(v.size(), light_grain, Scalar(0), [&](Index begin, Index end) {
      return Scalar((v.segment(begin, end - begin) * scale).squaredNorm());
    }));
  };
  const Scalar plain = scaled_by(1);
  if (isfinite(plain) && plain * plain * epsilon<Scalar>() > std::numeric_limits<Scalar>::min()) {
    return plain;
  }
  const Scalar peak = std::max(peak_of(v), std::numeric_limits<Scalar>::min());
  return isfinite(peak) ? Scalar(peak * scaled_by(1 / peak)) : peak;
}

}  // namespace stolarsky::detail
