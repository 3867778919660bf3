#include "parallel/singleton.hpp"

#include <dlfcn.h>
#include <link.h>
#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace kbo {
namespace {

/// The names that a library imports and exports, in lower case, as Fortran's are.
std::vector<std::string> symbols_of(void* library) {
  const link_map* map = nullptr;
  if (dlinfo(library, RTLD_DI_LINKMAP, &map) != 0) return {};
  ElfW(Addr) table = 0;
  std::size_t size = 0;
  for (const ElfW(Dyn)* entry = map->l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == DT_STRTAB) table = entry->d_un.d_ptr;
    if (entry->d_tag == DT_STRSZ) size = entry->d_un.d_val;
  }
  // Some loaders leave the address relative.
  if (table < map->l_addr) table += map->l_addr;
  std::vector<std::string> names;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): ELF gives addresses as numbers.
  for (const std::string_view name : split({reinterpret_cast<const char*>(table), size}, '\0')) {
    names.push_back(lower_case(name));
  }
  return names;
}

bool expects_running_mpi(void* library) {
  const std::vector<std::string> names = symbols_of(library);
  const auto starts_mpi = [](const std::string& name) {
    return name.starts_with("mpi_init") && !name.starts_with("mpi_initialized");
  };
  const auto is_of_mpi = [](const std::string& name) { return name.starts_with("mpi_"); };
  if (std::ranges::any_of(names, starts_mpi)) return false;
  // The lookup covers the libraries that it needs, which may call MPI for it.
  return std::ranges::any_of(names, is_of_mpi) || dlsym(library, "MPI_Init") != nullptr;
}

void finish_mpi() {
  int finalized = 0;
  MPI_Finalized(&finalized);
  if (finalized == 0) MPI_Finalize();
}

}  // namespace

void start_mpi_for(void* library) {
  int initialized = 0;
  MPI_Initialized(&initialized);
  if (initialized != 0 || !expects_running_mpi(library)) return;
  // They spare Open MPI a daemon and the search for a network, and are not for children to inherit.
  constexpr std::array<std::pair<const char*, const char*>, 3> kAlone = {{
      {"OMPI_MCA_ess_singleton_isolated", "1"},
      {"OMPI_MCA_pml", "ob1"},
      {"OMPI_MCA_btl", "self"},
  }};
  std::vector<const char*> added;
  for (const auto& [name, value] : kAlone) {
    if (std::getenv(name) == nullptr) added.push_back(name);
    setenv(name, value, 0);
  }
  if (MPI_Init(nullptr, nullptr) == MPI_SUCCESS) static_cast<void>(std::atexit(finish_mpi));
  for (const char* name : added) unsetenv(name);
}

}  // namespace kbo
