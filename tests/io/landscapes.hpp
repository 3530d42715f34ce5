#pragma once

// Reads landscapes from texts.

#include <io/files.hpp>
#include <numbers>
#include <stolarsky/io/landscape.hpp>

namespace testing::landscapes {

using std::numbers::pi;
using testing::replaced;
using testing::says;
using Numbers = std::vector<double>;
inline constexpr double inf = std::numeric_limits<double>::infinity();

template <int Dim = 1>
st::Landscape<Dim> read(const std::string& text, const st::LandscapeOptions& options = {}) {
  const testing::Folder folder;
  return st::read_landscape<Dim>(folder.file("f.dat", text), options);
}

template <int Dim = 1>
std::string refusal(const std::string& text, const st::LandscapeOptions& options = {}) {
  return testing::thrown<st::FileError>([&] { read<Dim>(text, options); });
}

inline int dimension(const std::string& text) {
  const testing::Folder folder;
  return st::landscape_dimension(folder.file("f.dat", text));
}

template <int Dim>
Numbers potential(const st::Landscape<Dim>& landscape) {
  return {landscape.potential.begin(), landscape.potential.end()};
}

inline Numbers points(const st::Axis<>& axis) {
  Numbers result;
  for (st::Index i = 0; i < axis.size(); ++i) result.push_back(axis.point(i));
  return result;
}

}  // namespace testing::landscapes
