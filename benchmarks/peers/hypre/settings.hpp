#pragma once

// The settings that hypre tries on each kind of system.

#include <peers/hypre/krylov.hpp>
#include <peers/hypre/pfmg.hpp>

namespace hypre_peer {

template <class Setting>
struct Settings {
  std::vector<Setting> usual;   ///< These win, or nearly, on one problem or another.
  std::vector<Setting> others;  ///< A scan offers these too.
};

inline Settings<PfmgSetting> pfmg_settings() {
  return {.usual = {{1, 2, 1, 1, 1}, {1, 2, 1, 1, 2}, {1, 1, 1, 1, 1}},
          .others = {{0, 2, 1, 1, 1}, {1, 2, 1, 0, 1}, {1, 1, 0, 1, 1}, {1, 1, 1, 1, 2}}};
}

inline Settings<KrylovSetting> boomeramg_settings() {
  return {.usual = {{cg, Amg{.aggressive_levels = 1}},
                    {cg, Amg{}},
                    {cg, Amg{.aggressive_levels = 1, .aggressive_interpolation = 5}}},
          .others = {{cg, Amg{.aggressive_levels = 1, .down = 13, .up = 14}},
                     {cg, Amg{.aggressive_levels = 1, .down = 6, .up = 6}},
                     {cg, Amg{.aggressive_levels = 1, .threshold = 0.5}},
                     {cg, Amg{.most_interpolated = 2, .threshold = 0.5}},
                     {cg, Amg{.aggressive_levels = 1, .most_interpolated = 2}},
                     {cg, Amg{.aggressive_levels = 2}}}};
}

/// Either kind of setting.
struct AnySetting {
  std::variant<KrylovSetting, PfmgSetting> kind;

  std::string name() const {
    return std::visit([](const auto& setting) { return setting.name(); }, kind);
  }
};

inline Result run(const peer::System& system, const OwnRows& own, const AnySetting& any,
                  double tolerance) {
  return std::visit([&](const auto& setting) { return run(system, own, setting, tolerance); },
                    any.kind);
}

/// The first of these converges on every problem, and so gives the others a time to beat.
inline Settings<KrylovSetting> nonsymmetric_krylov_settings() {
  // Symmetric Gauss-Seidel sweeps along a flow in either direction.
  const Amg direct{.down = 6, .up = 6, .most_interpolated = 2, .interpolation = 3};
  const Amg extended{.down = 6, .up = 6, .most_interpolated = 3};
  const Amg one_point{.down = 6, .up = 6, .threshold = 0.5, .interpolation = 100};
  const Air air{.distance = 2, .restriction_threshold = 0.1, .drop = 1e-3, .up = "FC"};
  const Air jacobi_air{.distance = 2, .restriction_threshold = 0.1, .drop = 1e-3, .relaxation = 0};
  const Ilu ilut{.type = 1, .drop = 0.05};
  constexpr int restart = 30;
  return {
      .usual = {{gmres, direct, restart},
                {bicgstab, Ilu{.type = 1, .drop = 0.1}},
                {bicgstab, ilut},
                {bicgstab, Ilu{.type = 1, .drop = 0.025}},
                {bicgstab, Ilu{}},
                {gmres, ilut, 50},
                {gmres, one_point, restart},
                {gmres, extended, restart},
                {gmres, air, restart},
                {gmres, jacobi_air, restart}},
      .others = {
          {bicgstab, Ilu{.fill = 1}},
          {bicgstab, Ilu{.fill = 2}},
          {bicgstab, Ilu{.type = 1, .drop = 0.01}},
          {bicgstab, Ilu{.type = 1, .drop = 0.05, .reordering = 1}},
          {bicgstab, Ilu{.type = 30}},
          {bicgstab, Ilu{.type = 31, .drop = 0.05}},
          {gmres, Ilu{}, 100},
          {bicgstab, direct},
          {bicgstab, one_point},
          {gmres, Amg{}, restart},
          {gmres, Amg{.down = 6, .up = 6}, restart},
          {gmres, Amg{.down = 6, .up = 6, .threshold = 0.75, .interpolation = 100}, restart},
          {gmres, Amg{.aggressive_levels = 1, .down = 6, .up = 6, .most_interpolated = 2}, restart},
          {gmres, Amg{.ilu_levels = 1}, restart},
          {bicgstab, air},
          {gmres, Air{}, restart},
          {gmres, Air{.coarsening = 6, .drop = 1e-4, .relaxation = 0}, restart},
          {gmres, Air{.restriction_threshold = 0.1, .drop = 1e-3, .relaxation = 6, .up = "A"},
           restart},
          {gmres, Air{.distance = 2, .restriction_threshold = 0.25, .drop = 1e-3}, restart}}};
}

/// Those, and PFMG on a grid.
inline Settings<AnySetting> nonsymmetric_settings(bool on_grid) {
  const auto [usual, others] = nonsymmetric_krylov_settings();
  Settings<AnySetting> all;
  for (const KrylovSetting& setting : usual) all.usual.push_back({setting});
  for (const KrylovSetting& setting : others) all.others.push_back({setting});
  if (!on_grid) return all;
  constexpr int restart = 30;
  all.usual.push_back({PfmgSetting{0, 1, 0, 1, 1, restart}});
  all.others.push_back({PfmgSetting{0, 2, 1, 0, 1, restart}});
  all.others.push_back({PfmgSetting{0, 1, 0, 0, 1, restart}});
  return all;
}

}  // namespace hypre_peer
