#pragma once

// The figure of `kinetics`, as commands for gnuplot: curves above each other for a profile, and
// otherwise maps, with a row for each plane of a landscape in space.

#include <kinetics/maps.hpp>
#include <map>

#include <support/plot.hpp>

namespace kinetics {

class Figure {
 public:
  /// The arguments must outlive it.
  Figure(const Surface& surface, const Results& results) : surface_(surface), results_(results) {
    out_.precision(7);
    out_ << "set tics out nomirror scale 0.5; set style textbox opaque margins 0.6,0.6\n";
    const std::string& unit = surface.energy_unit;
    energy_label_ = "free energy" + (unit.empty() ? "" : " (" + unit + ')');
    if (const auto& transition = results.transition) {
      committor_label_ = message("committor from ", results.states[transition->from].name, " to ",
                                 results.states[transition->to].name);
    }
    if (!results.estimates.empty()) derivative_ = "∂ ln " + results.estimates[0].symbol + " / ∂";
  }

  void draw(const std::string& name) {
    const auto [width, height] = surface_.dimension() == 1 ? add_curves() : add_maps();
    out_ << "unset multiplot\n";
    examples::plot(name, width, height, out_.str(), {"png", "pdf"});
  }

 private:
  using Size = std::pair<int, int>;  // in pixels

  // The data block of the states or the saddles: two coordinates, or one and the energy.
  template <class Second>
  void write_marks(int x, const Second& second) {
    out_ << "$states << END\n";
    std::map<std::pair<double, double>, std::string> labels;  // states may lie behind each other
    for (const State& state : results_.states) {
      std::string& label =
          labels[{surface_.point(state.basin.minimum, x), second(state.basin.minimum)}];
      label.append(label.empty() ? "" : " ").append(state.name);
      std::erase_if(label,
                    [](unsigned char c) { return c < ' ' || c == '"' || c == '`' || c == '\\'; });
    }
    for (const auto& [at, label] : labels)
      out_ << at.first << ',' << at.second << ",\"" << label << "\"\n";
    out_ << "END\n$saddles << END\n";
    for (const st::Saddle<>& saddle : results_.saddles) {
      out_ << surface_.point(saddle.cell, x) << ',' << second(saddle.cell) << '\n';
    }
    out_ << "END\n";
  }

  Size add_curves() {
    const Coordinate& x = surface_.coordinates[0];
    Projection line = project(surface_, results_, {0});
    if (surface_.geometry == st::Geometry::spherical && !results_.transition) {
      // For binding the last bin stands for all space beyond, and would dwarf the others.
      line.by_energy[x.axis.size() - 1] = line.by_diffusion[x.axis.size() - 1] = NAN;
    }
    const bool has_errors = surface_.uncertainty.size() > 0;
    out_ << "$line << END\n";
    for (Index i = 0; i < x.axis.size(); ++i) {
      const double error =
          has_errors && std::isfinite(surface_.uncertainty[i]) ? surface_.uncertainty[i] : 0;
      if (std::isnan(line.free_energy[i])) {
        out_ << '\n';
        continue;
      }
      out_ << x.axis.point(i) << ',' << surface_.kT * line.free_energy[i] << ','
           << surface_.kT * error << ',' << line.committor[i] << ',' << line.by_energy[i] << ','
           << line.by_diffusion[i] << ',' << line.in_state[i] << '\n';
    }
    out_ << "END\n";
    write_marks(0, [&](Index i) { return surface_.kT * line.free_energy[i]; });
    const int rows = results_.estimates.empty() ? 1 : 2;
    const double top = surface_.kT * top_of_curve(line.free_energy);
    out_ << "set multiplot layout " << rows << ",1; set lmargin 11; set rmargin 11; set key above\n"
         << "set xrange [" << x.axis.edge(0) << ':' << x.axis.edge(x.axis.size())
         << "]; set xlabel " << examples::quoted(x.label()) << "; set ylabel "
         << examples::quoted(energy_label_) << "\nset yrange [" << -0.04 * top << ':' << 1.1 * top
         << "]\n";
    if (results_.transition)
      out_ << "set y2label 'committor'; set y2range [-0.04:1.1]; set y2tics 0,0.25,1\n";
    out_ << "plot $line using 1:($7 > 0 ? $2 : NaN) with lines linewidth 9 linecolor '#fddc8a' "
            "title 'state', ";
    if (has_errors)
      out_ << "$line using 1:($2-$3):($2+$3) with filledcurves fillcolor '#c8c8c8' title 'standard "
              "error', ";
    out_ << "$line using 1:2 with lines linewidth 2 linecolor '#303030' title 'free energy'";
    if (results_.transition) {
      out_ << ", $line using 1:4 axes x1y2 with lines linewidth 2 linecolor '#d6604d' title "
           << examples::quoted(committor_label_);
    }
    if (!results_.saddles.empty())
      out_ << ", $saddles using 1:2 with points pointtype 13 pointsize 1.3 linecolor '#2166ac' "
              "title 'saddle'";
    out_ << ", $states using 1:2:3 with labels offset 0,1 point pointtype 7 notitle\n";
    if (rows == 1) return {900, 500};
    out_ << "unset y2label; unset y2tics; set autoscale y; set offsets 0,0,graph 0.05,graph 0.05; "
            "set xzeroaxis\n"
         << "set ylabel 'sensitivity per bin'\nplot $line using 1:5 with lines linewidth 2 "
            "linecolor '#762a83' title "
         << examples::quoted(derivative_ + "(F/kT)")
         << ", $line using 1:6 with lines linewidth 2 dashtype 2 linecolor '#1b7837' title "
         << examples::quoted(derivative_ + " ln D") << '\n';
    return {900, 860};
  }

  Size add_maps() {
    const bool in_space = surface_.dimension() == 3;
    const int panels = 1 + (results_.transition ? 1 : 0) +
                       (results_.estimates.empty() ? 0
                        : in_space                 ? 1
                                                   : 2);
    const int columns = panels == 4 ? 2 : panels;
    const int rows = in_space ? 3 : panels / columns;
    out_ << "unset key; set size square; set multiplot layout " << rows << ',' << columns << '\n';
    add_plane(0, 1);
    if (in_space) {
      add_plane(0, 2);
      add_plane(1, 2);
    }
    return {620 * columns, 520 * rows};
  }

  void add_plane(int x, int y) {
    const bool in_space = surface_.dimension() == 3;
    const Projection plane = project(surface_, results_, {x, y});
    const auto grid = st::grid(surface_.coordinates[x].axis, surface_.coordinates[y].axis);
    const auto fine = [&](int a) {
      const st::Axis<>& axis = grid.axis(a);
      out_ << "set " << "xy"[a] << "range [" << axis.edge(0) << ':' << axis.edge(axis.size())
           << "]; set " << "xy"[a] << "label "
           << examples::quoted(surface_.coordinates[a == 0 ? x : y].label()) << '\n';
      return st::cells(axis.edge(0), axis.edge(axis.size()), in_space ? 160 : 280);
    };
    const st::Grid<2> pixels({fine(0), fine(1)});
    write_marks(x, [&](Index i) { return surface_.point(i, y); });
    out_ << "$path << END\n";
    if (results_.transition) write_path(out_, surface_, results_.transition->pathway, x, y);
    out_ << "END\n";

    const st::Vector<> energy = smoothed(grid, surface_.kT * plane.free_energy, pixels);
    const double top = surface_.kT * top_of(plane.free_energy);
    const double step = round_step(top / 12);
    out_ << "$contours << END\n";
    for (int k = 1; k * step <= top; ++k) write_contour(out_, pixels, energy, k * step);
    out_ << "END\n";
    out_ << "$outlines << END\n";
    write_contour(out_, pixels, st::resample(grid, plane.in_state, pixels), 0.5);
    out_ << "END\n";
    has_outlines_ = plane.in_state.minCoeff() == 0;
    has_contours_ = highest(energy) > step;
    const std::string hidden = in_space ? surface_.coordinates[3 - x - y].name : "";
    add_map(pixels, energy, energy_label_ + (in_space ? ", integrated over " + hidden : ""), 0, top,
            "0 '#253494', 1 '#2c7fb8', 2 '#41b6c4', 3 '#a1dab4', 4 '#ffffcc'");
    if (results_.transition) {
      add_map(pixels, smoothed(grid, plane.committor, pixels),
              committor_label_ + (in_space ? ", mean over " + hidden : ""), 0, 1,
              "0 '#4393c3', 1 '#f7f7f7', 2 '#d6604d'");
    }
    if (results_.estimates.empty()) return;
    // Each sign has its own scale, or a narrow well would hide a broad barrier.
    const double most = std::max(highest(plane.by_energy), 1e-9);
    const double least = std::min(-highest(-plane.by_energy), -1e-9);
    const st::Vector<> slopes = smoothed(grid, plane.by_energy, pixels);
    out_ << "set cbtics ('" << rounded(least) << "' -1, '0' 0, '" << rounded(most) << "' 1)\n";
    add_map(pixels, (slopes.array() > 0).select(slopes / most, slopes / -least),
            derivative_ + "(F/kT) per bin" + (in_space ? ", summed over " + hidden : ""), -1, 1,
            "0 '#542788', 1 '#ffffff', 2 '#b35806'");
    out_ << "set cbtics autofreq\n";
    if (in_space) return;
    add_map(pixels, smoothed(grid, plane.by_diffusion, pixels), derivative_ + " ln D per bin", 0,
            highest(plane.by_diffusion), "0 '#ffffff', 1 '#7fbf7b', 2 '#00441b'");
  }

  // Empty bins are grey. Values are rounded to what colours can show, to keep the script small.
  void add_map(const st::Grid<2>& pixels, const st::Vector<>& values, const std::string& title,
               double low, double high, const std::string& palette) {
    if (!(high > low)) high = low + 1;
    const Index width = pixels.axis(0).size();
    out_ << "$image << END\n" << width;
    for (Index i = 0; i < width; ++i) out_ << ',' << pixels.axis(0).point(i);
    const int decimals = 3 - static_cast<int>(std::floor(std::log10(high - low)));
    const double scale = std::pow(10, decimals);
    std::string rows;
    for (Index i = 0; i < values.size(); ++i) {
      if (i % width == 0) st::detail::append_number(rows += '\n', pixels.point(i)[1]);
      st::detail::append_number(
          rows += ',', float(std::round(scale * std::clamp(values[i], low, high)) / scale));
    }
    out_ << rows << '\n';
    out_ << "END\nset title " << examples::quoted(title) << "; set cbrange [" << low << ':' << high
         << "]; set palette defined (" << palette << ")\n"
         << "set object 1 rectangle from graph 0,0 to graph 1,1 behind fillcolor '#d0d0d0' "
            "fillstyle solid noborder\n"
         << "plot $image nonuniform matrix with image";
    if (has_contours_) out_ << ", $contours with lines linewidth 0.6 linecolor '#505050'";
    if (has_outlines_) out_ << ", $outlines with lines linewidth 1.5 linecolor '#e7298a'";
    if (results_.transition) out_ << ", $path with lines linewidth 2 linecolor 'black'";
    if (!results_.saddles.empty()) {
      out_ << ", $saddles with points pointtype 13 pointsize 1.2 linecolor 'white'"
           << ", $saddles with points pointtype 12 pointsize 1.2 linecolor 'black'";
    }
    out_ << ", $states using 1:2:3 with labels boxed\n";
  }

  static double highest(const st::Vector<>& values) {
    return values.array().isNaN().select(-infinity, values).maxCoeff();
  }

  // The whole curve is shown, unless a repulsive wall would flatten all else.
  double top_of_curve(const st::Vector<>& free_energy) const {
    constexpr double wall = 100;  // kT
    double level = std::fmin(free_energy[0], free_energy[free_energy.size() - 1]);
    if (!(level < wall)) level = 0;
    for (const auto& saddle : results_.saddles) level = std::max(level, free_energy[saddle.cell]);
    const double top = std::max(highest(free_energy), 1e-3);
    return top > 2 * level + wall ? 2 * level + 10 : top;
  }

  // Where the colours end, in kT: well above the saddles, but below walls that would drown them.
  double top_of(const st::Vector<>& free_energy) const {
    const double lowest = surface_.potential.minCoeff();
    double pass = results_.saddles.empty() ? 10 : 0;
    for (const auto& saddle : results_.saddles)
      pass = std::max(pass, surface_.potential[saddle.cell] - lowest);
    for (const State& state : results_.states) {
      if (std::isfinite(state.basin.depth)) pass = std::max(pass, state.basin.depth);
    }
    return std::clamp(highest(free_energy), 1e-3, 1.5 * pass + 5);
  }

  // The least of 1, 2 and 5 times a power of ten that is as large.
  static double round_step(double least) {
    const double power = std::pow(10, std::floor(std::log10(least)));
    return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
  }

  const Surface& surface_;
  const Results& results_;
  std::ostringstream out_;
  std::string energy_label_, committor_label_, derivative_;
  bool has_contours_ = false, has_outlines_ = false;
};

}  // namespace kinetics
