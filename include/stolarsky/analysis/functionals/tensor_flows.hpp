#pragma once

// The flows through the faces of a grid whose links jump over cells, as those of a full diffusion
// tensor do. The rules are our own.
//
// Each link's flow is added to the faces that it crosses. That keeps the balance of every cell, and
// is exact for a constant flux except in the layer along the walls. There a flux vector is fitted
// to each cell's links. What it would change on the faces is added without its divergence, by a
// Helmholtz projection, so that the balances still hold.

#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>

namespace stolarsky::detail::tensor {

/// Per cell that is `wanted`, in their order: the flows through whole faces across each axis that
/// best explain those of its links. `number` gets the place of each cell in that list, or -1.
template <class Scalar>
[[gnu::noinline]] std::vector<Point<3, Scalar>> fitted_flows(const TensorLinks<Scalar>& tensor,
                                                             const Vector<Scalar>& link_flows,
                                                             const std::vector<char>& wanted,
                                                             std::vector<CellIndex>& number) {
  // In a corner all links of a cell may be parallel, so those of the cells around it count too.
  // They count little, since they lie to one side.
  const Scalar neighbour_weight(1.0 / 256);
  const GridShape& shape = tensor.shape;
  const auto for_each_facet = [&](const auto& visit) {
    for (const std::vector<Facet>& block : tensor.facets) {
      for (const Facet& facet : block) visit(facet);
    }
  };
  const auto for_each_around = [&](CellIndex cell, const auto& visit) {
    const Offset at = shape.place(cell);
    for (int k = 0; k < 27; ++k) {
      const CellIndex other = shape.cell(plus(at, {k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1}));
      if (other >= 0 && other != cell) visit(other);
    }
  };
  std::vector<CellIndex> cells;
  number.assign(wanted.size(), -1);
  for (CellIndex i = 0; i < shape.size(); ++i) {
    if (wanted[i] == 0) continue;
    number[i] = static_cast<CellIndex>(cells.size());
    cells.push_back(i);
  }
  std::vector<CellIndex> own_number = number;
  auto own_count = static_cast<CellIndex>(cells.size());
  for (const CellIndex cell : cells) {
    for_each_around(cell, [&](CellIndex other) {
      if (own_number[other] < 0 && tensor.in_layer[other] != 0) own_number[other] = own_count++;
    });
  }
  std::vector<VectorFit<3, Scalar>> own(own_count);
  for_each_facet([&](const Facet& facet) {
    if (own_number[facet.from] < 0 && own_number[facet.to] < 0) return;
    const auto [x, y, z] = facet.area;
    const auto area = static_cast<Scalar>(std::sqrt(x * x + y * y + z * z));
    const Point<3, Scalar> normal(Scalar(x) / area, Scalar(y) / area, Scalar(z) / area);
    for (const CellIndex cell : {facet.from, facet.to}) {
      if (own_number[cell] < 0) continue;
      own[own_number[cell]].add(normal, link_flows[facet.link] / area,
                                area * area / static_cast<Scalar>(facet.weight));
    }
  });
  std::vector<Point<3, Scalar>> flows(cells.size());
  for_each_index(std::ssize(cells), [&](Index k) {
    VectorFit<3, Scalar> fit = own[k];
    for_each_around(cells[k], [&](CellIndex other) {
      if (own_number[other] >= 0) fit.add(own[own_number[other]], neighbour_weight);
    });
    flows[k] = fit.vector();
  });
  return flows;
}

/// The flow of each boundary term. The terms that fix one cell each get the fitted flux, and what
/// its balance leaves over is divided by area. `link_flows` is called only if there are any.
template <class Scalar, class LinkFlows>
Vector<Scalar> term_flows(const SystemData<Scalar>& data, const Vector<Scalar>& density,
                          const LinkFlows& link_flows) {
  const std::vector<WallEdge<Scalar>>& edges = data.tensor->wall_edges;
  Vector<Scalar> flows(edges.size());
  std::vector<char> is_fixed;
  for (Index k = 0; k < flows.size(); ++k) {
    const BoundaryTerm<Scalar>& term = data.boundary[k];
    flows[k] = term.rate * density[term.cell] - term.inflow;
    if (!term.fixes_cell()) continue;
    is_fixed.resize(density.size());
    is_fixed[term.cell] = 1;
  }
  if (is_fixed.empty()) return flows;
  const Vector<Scalar> along_links = link_flows();
  std::vector<CellIndex> number;
  const auto fitted = fitted_flows(*data.tensor, along_links, is_fixed, number);
  std::vector<Scalar> residual(fitted.size(), Scalar(0));
  std::vector<Scalar> area = residual;
  for (const FixedCell<Scalar>& fixed : data.fixed) {
    if (number[fixed.cell] < 0) continue;
    residual[number[fixed.cell]] = fixed.load - fixed.leak * density[fixed.cell];
  }
  for (const CutLink<Scalar>& link : data.cut) {
    if (number[link.from] >= 0) residual[number[link.from]] -= along_links[link.link];
    if (number[link.to] >= 0) residual[number[link.to]] += along_links[link.link];
  }
  for (Index k = 0; k < flows.size(); ++k) {
    if (!data.boundary[k].fixes_cell()) continue;
    const WallEdge<Scalar>& edge = edges[k];
    flows[k] = static_cast<Scalar>(edge.upper ? edge.index_area : -edge.index_area) *
               fitted[number[edge.cell]][edge.axis];
    residual[number[edge.cell]] -= flows[k];
    area[number[edge.cell]] += edge.area;
  }
  for (Index k = 0; k < flows.size(); ++k) {
    if (!data.boundary[k].fixes_cell()) continue;
    const CellIndex own = number[edges[k].cell];
    flows[k] += residual[own] * (edges[k].area / area[own]);
  }
  return flows;
}

/// Values per boundary term, added up by boundary face.
template <class Scalar>
Vector<Scalar> by_boundary_face(const SystemData<Scalar>& data, Vector<Scalar> values) {
  const Index faces = data.boundary_face_count();
  for (Index k = faces; k < values.size(); ++k) values[data.boundary_face_of(k)] += values[k];
  values.conservativeResize(faces);
  return values;
}

/// Flows per link, added to the faces that they cross.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> routed_flows(const SystemData<Scalar>& data,
                                              const Vector<Scalar>& link_flows) {
  const GridShape& shape = data.tensor->shape;
  const std::vector<Link>& links = data_of(data.network).topology->links;
  const Index faces = shape.face_count();
  Vector<Scalar> flows = link_flows.head(faces);
  for (Index link = faces; link < link_flows.size(); ++link) {
    route(shape, shape.place(links[link].from), to_offset(data.tensor->jumps[link - faces]),
          link_flows[link], flows);
  }
  return flows;
}

/// Takes the divergence out of flows along links between `count` cells, by the least change. That
/// is a gradient, which conjugate gradients find. They stop once no divergence exceeds `noise`.
template <class Scalar>
[[gnu::noinline]] void remove_divergence(const std::vector<Link>& links, Index count,
                                         const Scalar& noise, std::vector<Scalar>& flows) {
  std::vector<Scalar> divergence(count, Scalar(0));
  for (std::size_t k = 0; k < links.size(); ++k) {
    divergence[links[k].from] += flows[k];
    divergence[links[k].to] -= flows[k];
  }
  std::vector<Scalar> direction(count, Scalar(0));
  Scalar last_square = 1;
  // In exact arithmetic `count` steps suffice. As many again make up for rounding.
  for (Index step = 0; step < 2 * count; ++step) {
    Scalar square = 0;
    Scalar largest = 0;
    for (const Scalar& value : divergence) {
      square += value * value;
      largest = std::max<Scalar>(largest, abs(value));
    }
    if (largest <= noise) return;
    const Scalar kept = square / std::exchange(last_square, square);
    for (Index i = 0; i < count; ++i) direction[i] = divergence[i] + kept * direction[i];
    Scalar curvature = 0;
    for (const auto& [from, to] : links) {
      curvature += (direction[from] - direction[to]) * (direction[from] - direction[to]);
    }
    const Scalar length = square / curvature;
    for (std::size_t k = 0; k < links.size(); ++k) {
      const Scalar change = length * (direction[links[k].from] - direction[links[k].to]);
      flows[k] -= change;
      divergence[links[k].from] -= change;
      divergence[links[k].to] += change;
    }
  }
}

/// What passes each face, from the flows of the links.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> face_flows(const SystemData<Scalar>& data,
                                            const Vector<Scalar>& density,
                                            const Vector<Scalar>& link_flows) {
  const TensorLinks<Scalar>& tensor = *data.tensor;
  const GridShape& shape = tensor.shape;
  Vector<Scalar> flows = routed_flows(data, link_flows);
  const Vector<Scalar> outflows = term_flows(data, density, [&] { return link_flows; });
  for (Index k = data.boundary_face_count(); k < outflows.size(); ++k) {
    const WallEdge<Scalar>& edge = tensor.wall_edges[k];
    route(shape, shape.place(edge.cell), to_offset(edge.shift), outflows[k], flows);
  }

  std::vector<CellIndex> number;
  const auto fitted = fitted_flows(tensor, link_flows, tensor.in_layer, number);
  const std::vector<Link>& links = data_of(data.network).topology->links;
  std::vector<Index> faces;
  std::vector<Link> ends;
  std::vector<Scalar> changes;
  Scalar scale = 0;
  for (int a = 0; a < shape.dimension; ++a) {
    for (Index f = shape.first_face[a]; tensor.coupled[a] && f < shape.first_face[a + 1]; ++f) {
      const auto [from, to] = links[f];
      if (number[from] < 0 || number[to] < 0) continue;
      if (isinf((*data.potential)[from]) || isinf((*data.potential)[to])) continue;
      const Scalar flow = (fitted[number[from]][a] + fitted[number[to]][a]) *
                          static_cast<Scalar>(shape.face_area(a, shape.place(from)) / 2);
      faces.push_back(f);
      ends.push_back({number[from], number[to]});
      changes.push_back(flow - flows[f]);
      scale = std::max<Scalar>({scale, abs(flow), abs(flows[f])});
    }
  }
  if (scale == 0) return flows;
  constexpr int sum_roundings = 16;                // of the flows of one cell
  for (Scalar& change : changes) change /= scale;  // so that their squares stay in range
  remove_divergence<Scalar>(ends, std::ssize(fitted), sum_roundings * epsilon<Scalar>(), changes);
  for (std::size_t k = 0; k < faces.size(); ++k) flows[faces[k]] += scale * changes[k];
  return flows;
}

}  // namespace stolarsky::detail::tensor
