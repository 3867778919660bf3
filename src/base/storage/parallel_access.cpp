#include "storage/parallel_access.hpp"

#include <fcntl.h>
#include <fmt/format.h>

#include <cerrno>
#include <cstring>

#include "kbo/error.hpp"
#include "parallel/native.hpp"

namespace kbo::h5 {

#ifdef H5_HAVE_PARALLEL

void share_among(const Communicator& ranks, hid_t access, hid_t transfer) {
  // Data sieving takes locks, and ROMIO aborts where there are none.
  const IoHints hints("romio_ds_write", "disable");
  check(H5Pset_fapl_mpio(access, ranks.handle()->comm, hints.info()));
  check(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE));
}

#else

void share_among(const Communicator& /*ranks*/, hid_t /*access*/, hid_t /*transfer*/) {
  throw Error("this build has a serial HDF5, with which several ranks cannot write");
}

#endif

MpiName::MpiName(const std::string& path) : text_(path) {
  // Open MPI has 256 bytes for the path and the endings that it adds.
  constexpr std::size_t kLongestPath = 200;
  if (path.size() <= kLongestPath && path.find(':') == std::string::npos) return;
  const std::size_t name = path.rfind('/') + 1;
  const std::string folder = path.substr(0, name) + ".";
  folder_ = DiskFile(open(folder.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (folder_.descriptor() < 0) throw Error(std::strerror(errno));
  text_ = fmt::format("/proc/self/fd/{}/{}", folder_.descriptor(), path.substr(name));
}

}  // namespace kbo::h5
