#pragma once

// The system that a peer in another process gets, as a file. The matrix is stored by rows.
//
// A solution x is judged by a functional: the total mass, mass · x, or for a system that has a
// `moment` the normalised moment · x / mass · x. Only the latter may be nonsymmetric.

#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace peer {

struct System {
  std::vector<int> extent;  // of the grid; empty if there is none
  std::vector<int> start, column;
  std::vector<double> value, rhs;
  std::vector<double> mass{}, moment{};  // per unit of each unknown

  template <class Visit>
  void for_each_array(const Visit& visit) {
    for (auto* array : {&extent, &start, &column}) visit(*array);
    for (auto* array : {&value, &rhs, &mass, &moment}) visit(*array);
  }

  void save(const std::string& path) {
    std::ofstream file(path, std::ios::binary);
    for_each_array([&](auto& array) {
      const std::size_t size = array.size();
      file.write(reinterpret_cast<const char*>(&size), sizeof size);
      file.write(reinterpret_cast<const char*>(array.data()), size * sizeof array[0]);
    });
    if (!file.flush()) throw std::runtime_error("cannot write " + path);
  }

  void load(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    for_each_array([&](auto& array) {
      std::size_t size = 0;
      file.read(reinterpret_cast<char*>(&size), sizeof size);
      array.resize(size);
      file.read(reinterpret_cast<char*>(array.data()), size * sizeof array[0]);
    });
    if (!file) throw std::runtime_error("cannot read " + path);
  }
};

}  // namespace peer
