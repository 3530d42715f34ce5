#pragma once

#include <filesystem>
#include <iomanip>
#include <sstream>
#include <stolarsky/mesh/interpolate.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <support/plot.hpp>

namespace examples {

/// The outlines of the elements as gnuplot data; nothing if they are too many to tell apart.
inline std::string element_outlines(const stolarsky::Simplices<2>& mesh) {
  constexpr std::size_t most_vertices = 2500;
  if (mesh.vertices.size() > most_vertices) return {};
  std::ostringstream out;
  out.precision(12);
  const auto outline = [&](const auto& corners, int count) {
    for (int k = 0; k <= count; ++k) {
      const auto& x = mesh.vertices[corners[k % count]];
      out << x[0] << ',' << x[1] << '\n';
    }
    out << '\n';
  };
  auto whole = mesh.split_elements.begin();
  for (int e = 0; e < std::ssize(mesh.elements);) {
    if (whole != mesh.split_elements.end() && whole->first_simplex == e) {
      outline(whole->corners, whole->corner_count);
      e += whole++->simplex_count;
    } else {
      outline(mesh.elements[e++], 3);
    }
  }
  return out.str();
}

/// Draws a density in colours, under the elements, as a PNG file beside `output`.
inline void draw_density(std::filesystem::path output, const stolarsky::CellMesh<2>& mesh,
                         const stolarsky::Simplices<2>& elements,
                         const stolarsky::Vector<>& density) {
  using X = stolarsky::Point<2>;
  constexpr int longest = 640;         // pixels
  constexpr double least_ratio = 0.1;  // of the sides; a thinner domain is stretched
  X low = elements.vertices[0];
  X high = low;
  for (const X& x : elements.vertices) low = low.cwiseMin(x), high = high.cwiseMax(x);
  const X sides = high - low;
  const bool to_scale = sides.minCoeff() > 0.99 * least_ratio * sides.maxCoeff();
  const Eigen::Vector2i pixels =
      (longest * (sides / sides.maxCoeff()).cwiseMax(to_scale ? 0 : 0.5)).cast<int>();
  const X step = sides.cwiseQuotient(pixels.cast<double>());
  std::vector<X> points(pixels.prod());
  for (int k = 0; k < pixels.prod(); ++k) {
    const int row = k / pixels[0];
    points[k] = low + step.cwiseProduct(X(k % pixels[0] + 0.5, row + 0.5));
  }
  const stolarsky::Vector<> values = interpolate(mesh, density, points, {.outside = NAN});

  // A density that is constant to three digits gets one colour.
  const double margin = density.isZero(0) ? 1 : 1e-3 * density.cwiseAbs().maxCoeff();
  const double widening = density.maxCoeff() - density.minCoeff() < margin ? margin : 0;
  const double least = density.minCoeff() - widening;
  const double range = density.maxCoeff() + widening - least;

  // gnuplot keeps a matrix in single precision, and warns of NaN. So the entries are fractions of
  // the range, and -1 outside the mesh.
  std::ostringstream out;
  out << std::fixed << std::setprecision(3) << "$u << END\n";
  for (int k = 0; k < pixels.prod(); ++k) {
    out << (std::isnan(values[k]) ? -1 : (values[k] - least) / range)
        << ((k + 1) % pixels[0] == 0 ? '\n' : ',');
  }
  const std::string outlines = to_scale ? element_outlines(elements) : "";
  out << std::defaultfloat << std::setprecision(12) << "END\n$elements << END\n"
      << outlines << "END\n"
      << "set xrange [" << low[0] << ':' << high[0] << "]\n"
      << "set yrange [" << low[1] << ':' << high[1] << "]\n"
      << "set cbrange [" << least << ':' << least + range << "]; set format cb '%.6g'\n"
      << (mesh.axisymmetric() ? "set xlabel 'r'; set ylabel 'z'" : "set xlabel 'x'; set ylabel 'y'")
      << "; set title 'Density u'; unset key; set tics out nomirror\n"
      << "set size ratio " << 1.0 * pixels[1] / pixels[0] << '\n'
      << "set palette defined (0 '#440154', 1 '#3b528b', 2 '#21918c', 3 '#5ec962', 4 '#fde725')\n";
  if (pixels[0] < longest / 2) out << "set xtics rotate by 90 right\n";
  if (pixels[1] < longest / 4) {
    out << "set ytics (" << low[1] << ',' << high[1] << ")\n"
        << "set cbtics (" << least << ',' << least + range << ")\n";
  }
  out << "plot $u matrix using (" << low[0] << " + ($1 + 0.5) * " << step[0] << "):(" << low[1]
      << " + ($2 + 0.5) * " << step[1] << "):($3 < -0.5 ? NaN : " << least << " + $3 * " << range
      << ") with image"
      << (outlines.empty() ? "\n" : ", $elements with lines linewidth 0.5 linecolor '#90ffffff'\n");
  plot(output.replace_extension().string(), pixels[0] + 280, pixels[1] + 170, out.str());
}

}  // namespace examples
