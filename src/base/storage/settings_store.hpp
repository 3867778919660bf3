#pragma once

#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"
#include "support/options.hpp"

namespace kbo {

/// Stores the options twice: as config text in /config, from which a resume reads them, and as
/// typed attributes of /settings for scripts.
void write_settings(FileWriter& file, const Options& options);

/// Gives the options their stored values.
void read_settings(const FileReader& file, const Options& options);

}  // namespace kbo
