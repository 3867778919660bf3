#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <string_view>

namespace kbo {

// What can be told of a line for the shell without running it.

/// The file that a shell in `home` would find on the PATH; empty if there is none.
std::string program_on_path(const std::string& name, const std::filesystem::path& home);

/// Whether it expands $@, $* or $1 ... $9 itself.
bool places_arguments(std::string_view line);

/// The line for use in another folder: its programs and scripts in `home` get absolute paths.
/// `provided` are the names that the other folder has itself. Paths to other files stay as they
/// are, since one of them may be an output, which evaluations would then share.
std::string anchored_line(std::string_view line, const std::filesystem::path& home,
                          const std::set<std::string>& provided);

/// Throws InputError if the program with which it starts is missing or cannot be run.
/// `searches_home` says whether `home` is on its PATH.
void check_program(std::string_view line, const std::filesystem::path& home,
                   const std::set<std::string>& provided, bool searches_home);

}  // namespace kbo
