#pragma once

#include "storage/fields.hpp"
#include "storage/file_reader.hpp"

namespace kbo {

/// The fields of a run that was stored in format 1, as today's Loop names them.
FieldSet fields_of_format_1(const FileReader& file);

}  // namespace kbo
