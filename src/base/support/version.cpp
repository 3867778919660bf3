#include "support/version.hpp"

namespace kbo {

std::string_view version() { return KBO_VERSION; }

}  // namespace kbo
