#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <optional>
#include <stolarsky/io/text/numbers.hpp>
#include <stolarsky/io/text/source.hpp>

namespace stolarsky::detail::gmsh {

/// Reads the numbers of a mesh file, as text or binary, and knows where it is.
class Cursor {
 public:
  explicit Cursor(const Source& source) : source_(source), text_(source.bytes) {}

  bool binary = false;       ///< Whether the next numbers are binary.
  bool binary_file = false;  ///< Whether any are.
  bool swapped = false;      ///< Whether their byte order is not this machine's.
  int size_width = 4;        ///< The bytes of a binary count or tag.

  std::size_t offset() const { return at_; }

  const std::string& file_name() const { return source_.name; }

  /// A row with a number too few or too many shifts all that follows, so the first such row of the
  /// section is named as well.
  [[noreturn]] void fail_at(std::size_t offset, MessageParts cause) const {
    if (!odd_row_ || !had_regular_row_ || line_of(odd_row_->offset) >= line_of(offset)) {
      source_.fail(line_of(offset),
                   {binary ? joined({"at byte ", offset, ": "}) : "", joined(cause)});
    }
    source_.fail(line_of(odd_row_->offset),
                 {"expected ", odd_row_->expected, " in $", section_, ", but found ",
                  odd_row_->found.empty() ? "the end of the line" : excerpt(odd_row_->found),
                  ". Reading on fails in line ", line_of(offset), ": ", joined(cause)});
  }

  /// Fails at what was read last.
  [[noreturn]] void fail(MessageParts cause) const { fail_at(last_, cause); }

  /// The next word; empty at the end of the file.
  std::string_view word() {
    skip_blanks();
    while (at_ < text_.size() && !is_blank(text_[at_])) ++at_;
    return text_.substr(last_, at_ - last_);
  }

  bool next_is(std::string_view start) {
    skip_blanks();
    return text_.substr(at_).starts_with(start);
  }

  /// The rest of the line, without the blanks around it. Moves past the line's end.
  std::string_view rest_of_line() {
    last_ = at_;
    at_ = std::min(text_.find('\n', at_), text_.size() - 1) + 1;
    return trimmed(text_.substr(last_, at_ - last_));
  }

  /// Text in quotes, on one line. It ends at the first quote that stands before a blank.
  std::string_view quoted() {
    if (next_is("\"")) {
      for (std::size_t end = at_ + 1; end < text_.size() && text_[end] != '\n'; ++end) {
        if (text_[end] != '"' || (end + 1 < text_.size() && !is_blank(text_[end + 1]))) continue;
        at_ = end + 1;
        return text_.substr(last_ + 1, end - last_ - 1);
      }
    }
    const std::string_view line = rest_of_line();
    fail({"expected a name in quotes, but found ", excerpt(line)});
  }

  /// The name of the next section; empty at the end. As in Gmsh, text between sections is skipped.
  std::string_view begin_section() {
    odd_row_.reset();
    had_regular_row_ = false;
    for (std::string_view start = word(); !start.empty(); start = word()) {
      if (start.starts_with("$End"))
        fail({excerpt(start), " closes a section that was not opened"});
      const bool opens = start.size() > 1 && start[0] == '$';
      if (!opens || binary_file) rest_of_line();
      if (opens) return section_ = start.substr(1);
    }
    return {};
  }

  void end_section() {
    const std::string end = joined({"$End", section_});
    if (word() != end) fail_expecting(end.c_str());
    odd_row_.reset();
  }

  void skip_section() {
    at_ = std::min(text_.find(joined({"$End", section_}), at_), text_.size());
    end_section();
  }

  /// A row is what Gmsh writes on one line. As in Gmsh, any line breaks are accepted; rows only
  /// help to find the cause of a later error.
  void begin_row() {
    if (binary) return;
    skip_blanks();
    in_row_ = true;
  }

  void end_row() {
    if (binary) return;
    in_row_ = false;
    if (odd_row_) return;
    while (at_ < text_.size() && text_[at_] != '\n' && is_blank(text_[at_])) ++at_;
    if (at_ == text_.size() || text_[at_] == '\n') {
      had_regular_row_ = true;
      return;
    }
    const std::size_t start = at_;
    odd_row_ = OddRow{start, "the end of the line", word()};
    at_ = start;
  }

  int integer() { return binary ? raw<std::int32_t>() : whole_number<int>(); }

  /// A node or element tag.
  std::uint64_t tag() {
    if (!binary) return whole_number<std::uint64_t>();
    return size_width == 8 ? raw<std::uint64_t>() : raw<std::uint32_t>();
  }

  /// A count of items with `numbers` numbers each, which the rest of the file must have room for.
  Index count(const char* items, std::size_t numbers = 1) {
    const std::uint64_t value = tag();
    const std::size_t room = (text_.size() - at_) / (numbers * (binary ? 4 : 2));
    if (value > room) {
      fail({"the file announces ", value, " ", items, ", but has only ", text_.size() - at_,
            " bytes left; it is cut short or damaged"});
    }
    if (value > max_cells) fail({value, " ", items, " are too many; the limit is ", max_cells});
    return static_cast<Index>(value);
  }

  double real() {
    if (binary) return raw<double>();
    const auto value = to_number(word());
    if (!value) fail_expecting("a number");
    return *value;
  }

  void skip_reals(Index count) {
    for (Index i = 0; i < count; ++i) real();
  }

  /// Bytes as they are, in the file's byte order.
  template <class T>
  T raw() {
    last_ = at_;
    if (text_.size() - at_ < sizeof(T)) fail({"the file ends inside the section $", section_});
    std::array<char, sizeof(T)> bytes;
    std::memcpy(bytes.data(), text_.data() + at_, sizeof(T));
    at_ += sizeof(T);
    if (swapped) std::reverse(bytes.begin(), bytes.end());
    T value;
    std::memcpy(&value, bytes.data(), sizeof(T));
    return value;
  }

 private:
  struct OddRow {
    std::size_t offset;
    const char* expected;
    std::string_view found;  // empty for the end of the line
  };

  Index line_of(std::size_t offset) const {
    const std::size_t end = std::min(offset, std::max<std::size_t>(text_.size(), 1) - 1);
    return 1 + std::count(text_.begin(), text_.begin() + end, '\n');
  }

  void skip_blanks() {
    for (; at_ < text_.size() && is_blank(text_[at_]); ++at_) {
      if (in_row_ && text_[at_] == '\n' && !odd_row_) odd_row_ = OddRow{at_, "a number", {}};
    }
    last_ = at_;
  }

  template <class Integer>
  Integer whole_number() {
    skip_blanks();
    Integer value = 0;
    const char* end = text_.data() + text_.size();
    const auto [stop, error] = std::from_chars(text_.data() + at_, end, value);
    if (error != std::errc{} || (stop != end && !is_blank(*stop))) fail_expecting("a whole number");
    at_ = static_cast<std::size_t>(stop - text_.data());
    return value;
  }

  [[noreturn]] void fail_expecting(const char* expected) {
    at_ = last_;
    const std::string_view found = word();
    if (at_ == text_.size()) fail({"the file ends inside the section $", section_});
    fail({"expected ", expected, " in $", section_, ", but found ", excerpt(found)});
  }

  const Source& source_;
  std::string_view text_;
  std::string_view section_;
  std::size_t at_ = 0;
  std::size_t last_ = 0;
  bool in_row_ = false;
  bool had_regular_row_ = false;   // in this section, before `odd_row_`
  std::optional<OddRow> odd_row_;  // the first in this section that is not a line
};

}  // namespace stolarsky::detail::gmsh
