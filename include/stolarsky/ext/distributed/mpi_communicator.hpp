#pragma once

#include <algorithm>
#include <cstdint>
#include <exception>
#include <numeric>
#include <optional>
#include <stolarsky/ext/distributed/placement.hpp>
#include <stolarsky/ext/distributed/session.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>

namespace stolarsky::detail::distributed {

/// The ghost exchange with one other rank: the own cells whose values go to it, and the ghosts
/// whose values come from it.
struct Neighbour {
  int rank;
  std::vector<CellIndex> sent{}, received{};
};

template <class T>
std::vector<T> sorted_distinct(std::vector<T> list) {
  std::ranges::sort(list);
  list.erase(std::unique(list.begin(), list.end()), list.end());
  return list;
}

/// The Communicator of MPI ranks. It uses a duplicate of the user's communicator, so that their
/// messages and ours cannot meet.
class MpiCommunicator final : public Communicator<double> {
 public:
  explicit MpiCommunicator(MPI_Comm communicator) {
    const std::lock_guard lock(session_mutex());
    start_session();
    if (communicator == MPI_COMM_NULL) fail("the communicator is MPI_COMM_NULL");
    MPI_Comm_dup(communicator, &communicator_);
    MPI_Comm_set_errhandler(communicator_, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(communicator_, &rank_);
    MPI_Comm_size(communicator_, &size_);
    duplicate_ = {nullptr, [handle = communicator_](void*) mutable {
                    const std::lock_guard lock_to_free(session_mutex());
                    if (!mpi_has_ended()) MPI_Comm_free(&handle);
                  }};
  }

  /// Says which cells are ghosts. Until then there are none.
  void set_neighbours(std::vector<Neighbour> neighbours, Index cells) {
    neighbours_ = std::move(neighbours);
    is_ghost_.assign(cells, false);
    ghost_count_ = 0;
    for (const Neighbour& other : neighbours_) {
      for (const CellIndex cell : other.received) is_ghost_[cell] = true;
      ghost_count_ += std::ssize(other.received);
    }
  }

  void set_placement(Placement placement) { placement_ = std::move(placement); }
  const Placement& placement() const { return placement_; }

  MPI_Comm handle() const { return communicator_; }
  int size() const override { return size_; }
  Index ghost_count() const override { return ghost_count_; }
  int rank() const override { return rank_; }
  bool owns(Index cell) const override { return is_ghost_.empty() || !is_ghost_[cell]; }

  void all_reduce(double* values, Index count, Reduction how) const override {
    if (size_ == 1) return;
    // MPI's maximum may drop a NaN, or give it to some ranks only.
    for (Index k = 0; k < count && how == Reduction::max; ++k) {
      if (isnan(values[k])) values[k] = infinity<double>();
    }
    MPI_Allreduce(MPI_IN_PLACE, values, static_cast<int>(count), MPI_DOUBLE,
                  how == Reduction::sum ? MPI_SUM : MPI_MAX, communicator_);
  }

  void update_ghosts(Vector<double>& values) const override {
    std::vector<Vector<double>> buffers;
    std::vector<MPI_Request> requests(2 * neighbours_.size());
    buffers.reserve(requests.size());
    for (const auto& [other, sent, received] : neighbours_) {
      MPI_Request* const pair = &requests[buffers.size()];
      double* const in = buffers.emplace_back(received.size()).data();
      double* const out = buffers.emplace_back(sent.size()).data();
      for (std::size_t k = 0; k < sent.size(); ++k) out[k] = values[sent[k]];
      MPI_Irecv(in, static_cast<int>(received.size()), MPI_DOUBLE, other, 0, communicator_, pair);
      MPI_Isend(out, static_cast<int>(sent.size()), MPI_DOUBLE, other, 0, communicator_, pair + 1);
    }
    if (requests.empty()) return;
    MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
    for (std::size_t n = 0; n < neighbours_.size(); ++n) {
      for (Index k = 0; const CellIndex cell : neighbours_[n].received) {
        values[cell] = buffers[2 * n][k++];
      }
    }
  }

  Vector<double> without_ghosts(Vector<double> values) const override {
    for (const Neighbour& other : neighbours_) {
      for (const CellIndex cell : other.received) values[cell] = 0;
    }
    return values;
  }

  double norm_without_ghosts(const Vector<double>& values) const override {
    return norm(without_ghosts(values));
  }

  // Both sides of an exchange list the groups of its cells in the order of their owner's numbers.
  std::shared_ptr<const Communicator> of_groups(CellIndex* group_of, Index count) const override {
    Vector<double> owners_group(is_ghost_.size());
    for (const Neighbour& other : neighbours_) {
      for (const CellIndex cell : other.sent) owners_group[cell] = group_of[cell];
    }
    update_ghosts(owners_group);
    const auto groups_of = [&](const std::vector<CellIndex>& cells) {
      std::vector<CellIndex> groups;
      for (const CellIndex cell : cells) {
        if (owners_group[cell] >= 0) groups.push_back(static_cast<CellIndex>(owners_group[cell]));
      }
      return sorted_distinct(std::move(groups));
    };
    std::vector<Neighbour> neighbours;
    for (const Neighbour& other : neighbours_) {
      std::vector<CellIndex> received = groups_of(other.received);
      for (const CellIndex cell : other.received) {
        const auto place =
            std::ranges::lower_bound(received, owners_group[cell]) - received.begin();
        group_of[cell] = owners_group[cell] < 0 ? -1 : static_cast<CellIndex>(count + place);
      }
      for (CellIndex& ghost : received) ghost = static_cast<CellIndex>(count++);
      neighbours.push_back({other.rank, groups_of(other.sent), std::move(received)});
    }
    const auto result = std::make_shared<MpiCommunicator>(*this);
    result->set_neighbours(std::move(neighbours), count);
    return result;
  }

  Index exclusive_sum(Index count) const override {
    const auto own = static_cast<std::int64_t>(count);
    std::int64_t through = 0;
    MPI_Scan(&own, &through, 1, MPI_INT64_T, MPI_SUM, communicator_);
    return through - own;
  }

  std::vector<double> all_gather(const std::vector<double>& own) const override {
    if (const Index length = total(std::ssize(own)); length > std::numeric_limits<int>::max()) {
      fail<SolveError>("a coarse level of ", length, " numbers is too large for one rank; ",
                       "the strong links must mostly lie within the ranks' parts");
    }
    const auto count = static_cast<int>(own.size());
    std::vector<int> counts(size_);
    MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, communicator_);
    const std::vector<int> starts = offsets_of(counts);
    std::vector<double> all(starts.back());
    MPI_Allgatherv(own.data(), count, MPI_DOUBLE, all.data(), counts.data(), starts.data(),
                   MPI_DOUBLE, communicator_);
    return all;
  }

  /// Sends a list to each rank, and returns the list that each has sent here.
  std::vector<std::vector<Index>> all_to_all(const std::vector<std::vector<Index>>& lists) const {
    std::vector<int> out_counts;
    std::vector<std::int64_t> out;
    for (const auto& list : lists) {
      out_counts.push_back(static_cast<int>(list.size()));
      out.insert(out.end(), list.begin(), list.end());
    }
    std::vector<int> in_counts(size_);
    MPI_Alltoall(out_counts.data(), 1, MPI_INT, in_counts.data(), 1, MPI_INT, communicator_);
    const std::vector<int> starts = offsets_of(in_counts);
    std::vector<std::int64_t> in(starts.back());
    MPI_Alltoallv(out.data(), out_counts.data(), offsets_of(out_counts).data(), MPI_INT64_T,
                  in.data(), in_counts.data(), starts.data(), MPI_INT64_T, communicator_);
    std::vector<std::vector<Index>> result(size_);
    for (int r = 0; r < size_; ++r) {
      result[r].assign(in.begin() + starts[r], in.begin() + starts[r + 1]);
    }
    return result;
  }

 private:
  enum class ErrorType : int { input, solve, file, other };

  // All ranks throw the message of the first that failed. An exception that is not the library's
  // is rethrown on its own rank, and is an Error on the others.
  void call_collectively(void (*call)(const void*), const void* work) const override {
    if (size_ == 1) return call(work);
    std::optional<std::string> text;
    ErrorType type = ErrorType::other;
    std::exception_ptr foreign;
    try {
      call(work);
    } catch (const InputError& error) {
      text = error.what(), type = ErrorType::input;
    } catch (const SolveError& error) {
      text = error.what(), type = ErrorType::solve;
    } catch (const FileError& error) {
      text = error.what(), type = ErrorType::file;
    } catch (const std::exception& error) {
      text = error.what(), foreign = std::current_exception();
    } catch (...) {
      text = "an exception of unknown type", foreign = std::current_exception();
    }
    const auto first = static_cast<int>(min(text ? rank_ : size_));
    if (first == size_) return;
    MPI_Bcast(&type, 1, MPI_INT, first, communicator_);
    const std::string what = message("on rank ", first, ": ", broadcast(text.value_or(""), first));
    if (foreign && first == rank_) std::rethrow_exception(foreign);
    if (type == ErrorType::input) throw InputError(what);
    if (type == ErrorType::solve) throw SolveError(what);
    if (type == ErrorType::file) throw FileError(what);
    throw Error(what);
  }

  std::string broadcast(std::string text, int root) const {
    auto length = static_cast<int>(text.size());
    MPI_Bcast(&length, 1, MPI_INT, root, communicator_);
    text.resize(length);
    MPI_Bcast(text.data(), length, MPI_CHAR, root, communicator_);
    return text;
  }

  static std::vector<int> offsets_of(const std::vector<int>& counts) {
    std::vector<int> starts(counts.size() + 1);
    std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
    return starts;
  }

  MPI_Comm communicator_ = MPI_COMM_NULL;
  std::shared_ptr<void> duplicate_;  // frees it with the last copy
  int rank_ = 0;
  int size_ = 1;
  std::vector<Neighbour> neighbours_;
  std::vector<bool> is_ghost_;
  Index ghost_count_ = 0;
  Placement placement_;
};

}  // namespace stolarsky::detail::distributed
