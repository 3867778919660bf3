#pragma once

#include <string_view>
#include <vector>

#include "storage/file_reader.hpp"
#include "study/record.hpp"

// Release 1.1 kept a run's fit, minima and error of the value in fixed places, and no report.
namespace kbo::release_1_1 {

/// What follows a run's texts in a journal. The record has its best point already.
void read_appendix(std::string_view bytes, Record& record);

/// From a study's file. The records have their best points already.
void read_reports(const FileReader& file, std::vector<Record>& records);

}  // namespace kbo::release_1_1
