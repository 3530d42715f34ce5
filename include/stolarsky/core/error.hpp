#pragma once

#include <algorithm>
#include <initializer_list>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <stolarsky/core/types.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// The base of everything the library throws.
struct Error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// An argument is invalid. The message names the cause and the place.
struct InputError : Error {
  using Error::Error;
};

/// No solution exists, or none that can be trusted was found.
struct SolveError : Error {
  using Error::Error;
};

/// A file cannot be read or written. The message names the file and, on reading, the line.
struct FileError : Error {
  using Error::Error;
};

namespace detail {

template <class T>
void print(std::ostream& out, const T& part) {
  out << part;
}

template <class Scalar, int Dim>
void print(std::ostream& out, const Point<Dim, Scalar>& x) {
  for (Index k = 0; k < x.size(); ++k) out << (k == 0 ? "(" : ", ") << x[k];
  out << ')';
}

inline void print(std::ostream& out, const std::vector<std::string>& names) {
  const char* separator = "";
  for (const auto& name : names) {
    out << separator << '"' << name << '"';
    separator = ", ";
  }
  if (names.empty()) out << "none";
}

/// A borrowed part of a message. With its type erased, a message costs its caller little code.
class MessagePart {
 public:
  MessagePart(const char* text) : value_(text), print_(print_text) {}

  template <class T>
  MessagePart(const T& value) : value_(static_cast<const void*>(&value)), print_(print_value<T>) {}

  void print_to(std::ostream& out) const { print_(out, value_); }

 private:
  static void print_text(std::ostream& out, const void* text) {
    out << static_cast<const char*>(text);
  }

  template <class T>
  [[gnu::noinline]] static void print_value(std::ostream& out, const void* value) {
    print(out, *static_cast<const T*>(value));
  }

  const void* value_;
  void (*print_)(std::ostream&, const void*);
};

using MessageParts = std::initializer_list<MessagePart>;

[[gnu::noinline]] inline std::string joined(MessageParts parts) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out.exceptions(std::ios::badbit);  // or a lack of memory would cut the text short in silence
  for (const MessagePart& part : parts) part.print_to(out);
  return out.str();
}

template <class Exception>
[[noreturn, gnu::cold, gnu::noinline]] void throw_joined(MessageParts parts) {
  throw Exception(joined(parts));
}

/// Joins text, numbers, points and lists of names, whatever the locale.
template <class... Parts>
std::string message(const Parts&... parts) {
  return joined({MessagePart(parts)...});
}

/// Throws with the `message` of the parts.
template <class Exception = InputError, class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  throw_joined<Exception>({MessagePart(parts)...});
}

/// The place of a name among those of a mesh's boundaries or regions, or of another `owner`.
inline int place_of_name(const char* kind, const std::string& name,
                         const std::vector<std::string>& names, const char* owner = "the mesh") {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) fail("unknown ", kind, " \"", name, "\"; ", owner, " has ", names);
  return static_cast<int>(found - names.begin());
}

/// Refuses a vector that does not hold one value for each of `expected` items.
inline void require_length(const std::string& what, Index length, Index expected,
                           const char* items = "cells") {
  if (length != expected) fail(what, " has ", length, " values for ", expected, " ", items);
}

/// Refuses a vector of the wrong length, or one that holds NaN or infinity.
template <class Scalar>
void require_finite(const std::string& what, const Vector<Scalar>& values, Index expected) {
  require_length(what, values.size(), expected);
  for (Index i = 0; i < expected; ++i) {
    if (!isfinite(values[i])) fail(what, " is ", values[i], " in cell ", i);
  }
}

}  // namespace detail
}  // namespace stolarsky
