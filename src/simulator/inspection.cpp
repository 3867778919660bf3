#include "simulator/inspection.hpp"

#include <deque>
#include <utility>

#include "simulator/folder.hpp"

namespace kbo {

FolderWatch::FolderWatch(std::filesystem::path folder)
    : folder_(std::move(folder)), seen_(look()) {}

void FolderWatch::add_written(std::vector<WrittenFile>& files, bool are_inputs) {
  Stamps now = look();
  for (const auto& [name, stamp] : now) {
    const auto before = seen_.find(name);
    if (before == seen_.end() || before->second != stamp) {
      files.push_back({name, stamp.first, are_inputs});
    }
  }
  seen_ = std::move(now);
}

FolderWatch::Stamps FolderWatch::look() const {
  Stamps stamps;
  std::size_t entries = 0;
  for (std::deque folders{folder_}; !folders.empty(); folders.pop_front()) {
    std::error_code error;
    std::error_code ignored;
    std::vector<std::filesystem::directory_entry> listed;
    for (std::filesystem::directory_iterator entry(folders.front(), error), end;
         entry != end && entries + listed.size() <= kMostEntries; entry.increment(error)) {
      listed.push_back(*entry);
    }
    // A folder is left out as a whole, so that two looks do not see different parts of it.
    if (entries + listed.size() > kMostEntries) break;
    entries += listed.size();
    for (const std::filesystem::directory_entry& entry : listed) {
      if (entry.is_regular_file(ignored)) {
        stamps[entry.path().lexically_relative(folder_)] = {entry.file_size(ignored),
                                                            entry.last_write_time(ignored)};
      } else if (entry.is_directory(ignored) && !entry.is_symlink(ignored) &&
                 !Folder::is_one(entry)) {
        folders.push_back(entry);
      }
    }
  }
  return stamps;
}

}  // namespace kbo
