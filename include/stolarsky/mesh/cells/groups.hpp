#pragma once

#include <numeric>
#include <span>
#include <stolarsky/core/types.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// A list of items for each of a number of keys, in one array.
template <class Item = int>
class Groups {
 public:
  Groups() = default;

  /// From a function that calls add(key, item) for all items, and does the same when run again.
  template <class List>
  Groups(Index keys, const List& list) : start_(keys + 2, 0) {
    list([&](Index key, const Item&) { ++start_[key + 2]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    items_.resize(start_.back());
    list([&](Index key, const Item& item) { items_[start_[key + 1]++] = item; });
  }

  std::span<const Item> operator[](Index key) const {
    return {items_.data() + start_[key], items_.data() + start_[key + 1]};
  }

 private:
  std::vector<Index> start_;
  std::vector<Item> items_;
};

}  // namespace stolarsky::detail::tiling
