#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "storage/checksum.hpp"
#include "storage/handle.hpp"

namespace kbo::h5 {

std::string without_padding(std::string text);

/// Empty if there is no such attribute, or if its type is not one that we write.
std::optional<Attribute> read_attribute(hid_t file, const std::string& object,
                                        const std::string& name);

/// Compares a file with its checksums. Each function throws Error for a difference.
class Verification {
 public:
  /// Checks the attributes and shapes, and sums up one part of each dataset.
  void read(hid_t file, int part, int parts);
  /// One for each dataset; add up those of all parts before conclude().
  [[nodiscard]] std::span<Checksum> sums() { return sums_; }
  void conclude() const;

 private:
  struct Expectation {
    std::string dataset;
    std::optional<Attribute> checksum;
  };

  std::vector<Expectation> expected_;
  std::vector<Checksum> sums_;
};

}  // namespace kbo::h5
