#include "storage/destination.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <filesystem>

#include "kbo/error.hpp"
#include "parallel/fault.hpp"
#include "storage/file_lock.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

bool names_other_format(const std::string& path) {
  constexpr std::array kEndings = {".csv", ".tsv", ".json", ".txt", ".ini", ".png", ".svg", ".pdf"};
  const std::string name = lower_case(path);
  return std::ranges::any_of(kEndings, [&](const char* ending) { return name.ends_with(ending); });
}

}  // namespace

void check_hdf5_name(std::string_view option, const std::string& path) {
  if (!names_other_format(path)) return;
  throw InputError(
      fmt::format("{} {} would be an HDF5 file, so give it a name such as run.h5; for other "
                  "formats see --json, kbo study --csv and kbo plot",
                  option, quoted_path(path)));
}

void check_spares(const std::vector<std::string>& inputs, const std::vector<std::string>& results) {
  for (const std::string& result : results) {
    std::error_code is_missing;
    const auto is_result = [&](const std::string& input) {
      return std::filesystem::equivalent(input, result, is_missing);
    };
    if (std::ranges::none_of(inputs, is_result)) continue;
    throw InputError(quoted_path(result) +
                     " is an input of this job; give the result another name");
  }
}

bool is_claimed(const std::string& path) { return FileLock::is_held(resolve_path(path)); }

Destination::Destination(std::string_view option, const std::string& path, bool may_replace,
                         const Communicator& ranks, Writers writers)
    : path_(ranks.broadcast(resolve_path(path))) {
  on_root(ranks, [&] {
    try {
      claim(path, may_replace);
    } catch (const Error& error) {
      throw InputError(fmt::format("{} {} {}", option, quoted_path(path), error.what()));
    }
  });
  if (ranks.size() == 1 || writers == Writers::root) return;
  const std::string probe = ranks.broadcast(partial_path(path_));
  try {
    on_root(ranks, [&] { check_room_to_begin(probe, 1); });
    check_all_see(probe, ranks);
  } catch (const Error& error) {
    if (ranks.is_root()) remove_file(probe);
    throw InputError(
        fmt::format("{} {} cannot be written: {}", option, quoted_path(path), error.what()));
  }
  if (ranks.is_root()) remove_file(probe);
}

void Destination::claim(const std::string& given, bool may_replace) {
  struct stat status {};
  const bool exists = stat(path_.c_str(), &status) == 0;
  if (given.ends_with('/') || (exists && S_ISDIR(status.st_mode))) {
    throw Error("is a folder; name a file");
  }
  if (exists && !S_ISREG(status.st_mode)) throw Error("is not a regular file");
  lock_ = std::make_shared<FileLock>(path_);
  if (access(path_.c_str(), F_OK) == 0) {
    if (!may_replace) {
      throw Error(fmt::format("exists; add --overwrite to replace it{}",
                              names_other_format(given) ? "" : ", or continue it with kbo resume"));
    }
    if (access(path_.c_str(), W_OK) != 0) refuse_to_write();
  }
  // Room for the endings of the files that go with it, such as ".previous.lock".
  const std::string longest = path_ + std::string(16, '0');
  if (access(longest.c_str(), F_OK) != 0 && errno == ENAMETOOLONG) refuse_to_write();
  remove_partial_files(path_);
}

}  // namespace kbo
