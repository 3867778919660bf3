#include "simulator/shared_files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdlib>
#include <utility>

#include "parallel/job.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// It looks after each of the first evaluations, and then only now and again.
constexpr std::size_t kWatchedClosely = 64;
constexpr double kLookSeconds = 0.1;
/// A program may well set a file up twice, but not keep doing so.
constexpr int kSuspiciousRewrites = 2;
constexpr std::size_t kMostSubfolders = 32;
constexpr std::size_t kMostEntries = 2000;
constexpr std::size_t kMostFiles = 4096;
/// Process and job numbers have at least this many digits, and mktemp as many letters.
constexpr std::size_t kProcessDigits = 3;
constexpr std::size_t kRandomLetters = 6;

constexpr std::string_view kDigits = "0123456789";

struct flock whole_file(short type) {
  struct flock lock {};
  lock.l_type = type;
  return lock;
}

std::string without_digits(std::string name) {
  std::erase_if(name, [](char c) { return kDigits.find(c) != std::string_view::npos; });
  return name;
}

/// Whether a name has a stretch such as mktemp makes, with a capital after a small letter.
bool looks_random(std::string_view name) {
  std::size_t length = 0;
  bool is_mixed = false;
  for (std::size_t i = 0; i < name.size(); ++i) {
    const auto c = static_cast<unsigned char>(name[i]);
    length = std::isalnum(c) != 0 ? length + 1 : 0;
    is_mixed = length > 1 && (is_mixed || (std::isupper(c) != 0 && std::isupper(name[i - 1]) == 0));
    if (is_mixed && length >= kRandomLetters) return true;
  }
  return false;
}

}  // namespace

SharedFiles::SharedFiles(std::filesystem::path folder, const SlotRange& range, std::string advice)
    : folder_(std::move(folder)),
      range_(range),
      advice_(std::move(advice)),
      presence_(open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
  struct flock lock = whole_file(F_RDLCK);
  fcntl(presence_, F_OFD_SETLK, &lock);
  if (has_company()) start_watching();
}

SharedFiles::~SharedFiles() {
  close(presence_);
  close(events_);
}

void SharedFiles::look(std::size_t ended, std::vector<Warning>& warnings) {
  if (is_watching_) ended_ += ended;
  const bool is_due =
      (ended > 0 && ended_ <= kWatchedClosely) || since_look_.seconds() > kLookSeconds;
  if (has_warned_ || !is_due) return;
  since_look_ = {};
  const bool is_in_company = has_company();
  if (is_in_company && !is_watching_) start_watching();
  for (const std::string& name : read_events()) {
    File& file = files_[name];
    compare(name, file);
    if (!is_in_company) file.rewrites = 0;
    if (file.rewrites < kSuspiciousRewrites || !file.was_read || may_be_private(name)) continue;
    warnings.push_back(
        {"interference",
         fmt::format("evaluations that run at the same time rewrite and read the same file, {}, so "
                     "one may get another's value and the best value may be false; {} "
                     "to give each a folder of its own",
                     quoted_path((folder_ / name).native()), advice_)});
    has_warned_ = true;
    return;
  }
}

bool SharedFiles::has_company() const {
  // A folder's lock is not seen from other hosts, where the other tasks of an array may be.
  const char* tasks = std::getenv("SLURM_ARRAY_TASK_COUNT");
  if (range_.all_slots > 1 || (tasks != nullptr && parse_integer(tasks) > 1)) return true;
  struct flock lock = whole_file(F_WRLCK);
  return fcntl(presence_, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

void SharedFiles::start_watching() {
  is_watching_ = true;
  events_ = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
  watch("");
  std::error_code error;
  std::size_t seen = 0;
  for (std::filesystem::directory_iterator entry(folder_, error), end;
       entry != end && ++seen < kMostEntries; entry.increment(error)) {
    if (entry->is_directory(error)) watch(entry->path().filename().native() + "/");
  }
}

void SharedFiles::watch(const std::string& subfolder) {
  if (subfolders_.size() > kMostSubfolders || subfolder.starts_with('.')) return;
  const int watch = inotify_add_watch(events_, (folder_ / subfolder).c_str(),
                                      IN_CREATE | IN_MOVED_TO | IN_MODIFY | IN_ACCESS);
  if (watch >= 0) subfolders_.try_emplace(watch, subfolder);
}

std::set<std::string> SharedFiles::read_events() {
  std::set<std::string> touched;
  if (files_.size() > kMostFiles) {
    std::erase_if(files_, [](const auto& entry) { return entry.second.rewrites == 0; });
  }
  alignas(inotify_event) std::array<char, 65536> buffer;
  // A busy folder may never run dry, and a sample of its events is enough.
  const ssize_t size = events_ < 0 ? 0 : read(events_, buffer.data(), buffer.size());
  for (ssize_t at = 0; at < size;) {
    const auto* event = reinterpret_cast<const inotify_event*>(buffer.data() + at);
    note(*event, touched);
    at += static_cast<ssize_t>(sizeof(inotify_event) + event->len);
  }
  return touched;
}

void SharedFiles::note(const inotify_event& event, std::set<std::string>& touched) {
  if ((event.mask & IN_IGNORED) != 0) subfolders_.erase(event.wd);
  const auto subfolder = subfolders_.find(event.wd);
  if (event.len == 0 || subfolder == subfolders_.end()) return;
  const std::string name = subfolder->second + static_cast<const char*>(event.name);
  if ((event.mask & IN_ISDIR) != 0) {
    if ((event.mask & IN_CREATE) != 0 && subfolder->second.empty()) watch(name + "/");
    return;
  }
  // Checkpoints are replaced again and again.
  if (name.find(".h5") != std::string::npos) return;
  File& file = files_[name];
  if ((event.mask & IN_ACCESS) != 0) file.was_read = true;
  if ((event.mask & (IN_CREATE | IN_MOVED_TO)) != 0) {
    file.rewrites += std::exchange(file.was_made, true) ? 1 : 0;
    file.size = -1;
  }
  touched.insert(name);
}

void SharedFiles::compare(const std::string& name, File& file) const {
  struct stat status {};
  if (stat((folder_ / name).c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return;
  const std::int64_t nanoseconds = status.st_mtim.tv_sec * 1'000'000'000 + status.st_mtim.tv_nsec;
  if (nanoseconds != file.nanoseconds && status.st_size <= file.size) ++file.rewrites;
  file.size = status.st_size;
  file.nanoseconds = nanoseconds;
}

/// The kernel does not say who wrote a file, so only its name can show that it is one worker's.
bool SharedFiles::may_be_private(const std::string& name) const {
  if (looks_random(name) || name.starts_with("tmp")) return true;
  std::size_t at = name.find_first_of(kDigits);
  if (at == std::string::npos) return false;
  // Until one of our own evaluations has ended, its file may not have shown up beside this one.
  if (ended_ == 0) return true;
  while (at != std::string::npos) {
    const std::size_t end = name.find_first_not_of(kDigits, at);
    const std::string digits = name.substr(at, end - at);
    if (digits.size() >= kProcessDigits) return true;
    const auto number = static_cast<std::size_t>(std::stoi(digits));
    const auto rank = static_cast<std::size_t>(job_place().rank);
    if (number == rank || number - range_.first_slot < range_.slots) return true;
    at = name.find_first_of(kDigits, end);
  }
  const std::string shape = without_digits(name);
  return std::any_of(files_.begin(), files_.end(), [&](const auto& other) {
    return other.first != name && without_digits(other.first) == shape;
  });
}

}  // namespace kbo
