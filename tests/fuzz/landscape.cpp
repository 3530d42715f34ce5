// libFuzzer harness; docs/files.md has the commands. Any input must give a sound landscape or a
// FileError.

#include <cstdint>
#include <cstdlib>
#include <stolarsky/io/landscape.hpp>

namespace st = stolarsky;
namespace landscape = st::detail::landscape;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const st::detail::Source source{"input", {reinterpret_cast<const char*>(data), size}};
  // The length picks the options, so that any file can serve as a seed.
  st::LandscapeOptions options{
      .quantity = size % 5 == 0 ? st::Tabulated::density : st::Tabulated::energy,
      .data_set = -static_cast<int>(size % 2),
      .allow_missing_rows = size % 3 == 0};
  try {
    if (size % 11 == 0) options.matrix = {{0, 1}, {2, -2, true}};
    const int dimension = landscape::read_dimension(source, options);
    if (size % 7 == 0) options.periods.assign(dimension, 4.0);
    const auto gridded = landscape::read_gridded(source, dimension, options);
    st::Index cells = 1;
    for (const auto& axis : gridded.axes) cells *= axis.size();
    if (cells != gridded.values.size() || !(gridded.values.array() > -HUGE_VAL).all()) std::abort();
    landscape::read_gridded(source, dimension, options, landscape::Reading::field);
  } catch (const st::FileError& error) {
    if (!std::string_view(error.what()).starts_with("input:")) std::abort();
  }
  return 0;
}
