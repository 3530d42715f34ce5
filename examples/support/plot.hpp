#pragma once

#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <sstream>
#include <stolarsky/io/text/output_file.hpp>
#include <string>
#include <vector>

namespace examples {

/// A text in single quotes, within which a quote is written as `escape`. By default that makes a
/// string of gnuplot, which stays text.
inline std::string quoted(const std::string& text, const char* escape = "''") {
  std::string result = "'";
  for (const char c : text) {
    c == '\'' ? result += escape : result += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  }
  return result + '\'';
}

/// Writes NAME.gp, runs gnuplot on it to make NAME.png, and says what came of that. The other
/// formats are "pdf" and "svg". A picture that fails leaves the old one whole.
inline void plot(const std::string& name, int width, int height, const std::string& commands,
                 const std::vector<std::string>& formats = {"png"}) {
  const std::string path =
      (std::filesystem::path(".") / name).string();  // never an option or a pipe
  std::ostringstream head;
  head << "# For another format: gnuplot -e \"format='pdf'\" FILE\n"
       << "if (!exists('format')) { format = 'png' }\nif (!exists('ending')) { ending = '' }\n"
       << "set encoding utf8\n"
       << "if (format eq 'png') { set terminal pngcairo size " << width << ',' << height
       << " noenhanced }\n"
       << "if (format eq 'svg') { set terminal svg size " << width << ',' << height
       << " noenhanced font 'sans-serif,15' background 'white' }\n"
       << "if (format eq 'pdf') { set terminal pdfcairo size " << width / 150.0 << ','
       << height / 150.0 << " noenhanced font ',11' linewidth 0.6 pointscale 0.5 }\n"
       << "set output " << quoted(path + '.')
       << " . format . ending\nset datafile separator comma\n";
  stolarsky::detail::OutputFile script(path + ".gp");
  script.write(head.str() + commands);
  script.commit();
  std::string written;
  for (const std::string& format : formats) {
    std::ostringstream command;
    command << "gnuplot -e \"format='" << format << "'; ending='.part'\" "
            << quoted(path + ".gp", "'\\''");
    const std::string picture = std::string(path).append(".").append(format);
    std::cout.flush();
    // gnuplot warns of every image with gaps, so it gets to speak only if it fails.
    const std::string quiet_first = command.str() + " 2>/dev/null || " + command.str();
    if (std::system(quiet_first.c_str()) != 0) {  // NOLINT(cert-env33-c)
      std::filesystem::remove(picture + ".part");
      std::cout << "No picture: gnuplot could not draw " << name << ".gp as " << format << ".\n";
      break;
    }
    std::filesystem::rename(picture + ".part", picture);
    written.append(written.empty() ? "" : ", ").append(name).append(".").append(format);
  }
  if (!written.empty()) std::cout << "Wrote " << written << ".\n";
}

}  // namespace examples
