#pragma once

#include <mpi.h>

#include <cstddef>
#include <map>
#include <string>

#include "parallel/communicator.hpp"

// Where a Communicator meets MPI's own types; kept apart so that few files need <mpi.h>.
namespace kbo {

#ifdef KBO_WITHOUT_MPI
inline constexpr bool kHasMpi = false;
#else
inline constexpr bool kHasMpi = true;
#endif

struct Communicator::Handle {
  /// Takes ownership.
  explicit Handle(MPI_Comm owned);
  ~Handle();
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;

  MPI_Comm comm;
  MPI_Op merge_operation = MPI_OP_NULL;
  std::map<MergeFunction, MPI_Datatype> types;
  Communicator node;
  Traffic traffic;
};

/// A private copy of `comm`, so that our messages and error handler never meet the caller's.
/// Collective. Throws InputError if MPI is not running.
Communicator duplicate(MPI_Comm comm);
/// The same from a Fortran handle, the form in which other languages pass one.
Communicator duplicate_fortran(int handle);

/// How the MPI library describes itself. MPI need not be running.
std::string mpi_name();

/// Throws Error unless `code` is MPI_SUCCESS.
void check_mpi(int code, const char* call);

/// A hint for MPI-IO. An implementation ignores those of others.
class IoHints {
 public:
  IoHints(const char* key, const char* value) {
    check_mpi(MPI_Info_create(&info_), "MPI_Info_create");
    MPI_Info_set(info_, key, value);
  }
  ~IoHints() { MPI_Info_free(&info_); }
  IoHints(const IoHints&) = delete;
  IoHints& operator=(const IoHints&) = delete;

  [[nodiscard]] MPI_Info info() const { return info_; }

 private:
  MPI_Info info_ = MPI_INFO_NULL;
};

}  // namespace kbo
