#pragma once

#include <cstdlib>
#include <fstream>
#include <iostream>
#include <string>

namespace examples {

/// Writes NAME.gp, runs gnuplot on it to make NAME.png, and says what came of that.
inline void plot(const std::string& name, int width, int height, const std::string& commands) {
  std::ofstream out(name + ".gp");
  out << "set terminal pngcairo size " << width << ',' << height << " noenhanced\nset output '"
      << name << ".png'\nset datafile separator comma\n"
      << commands;
  out.close();
  const std::string command = "gnuplot " + name + ".gp";
  const bool drawn = out.good() && std::system(command.c_str()) == 0;  // NOLINT(cert-env33-c)
  std::cout << (drawn ? "Wrote " + name + ".png.\n"
                      : "No picture: gnuplot could not draw " + name + ".gp.\n");
}

}  // namespace examples
