// Stands in for MPI's header in a build without MPI. A process alone never communicates (see
// Communicator), so it is enough that MPI is never running and that every call fails.
#pragma once

#include <cstddef>

// NOLINTBEGIN(readability-identifier-naming): MPI fixes the names.

#define KBO_WITHOUT_MPI

using MPI_Aint = std::ptrdiff_t;
using MPI_Comm = int;
using MPI_Datatype = int;
using MPI_Info = int;
using MPI_Op = int;
using MPI_Request = int;
using MPI_Win = int;

struct MPI_Status {
  int MPI_SOURCE = 0;
};

inline constexpr int MPI_SUCCESS = 0, MPI_ERR_OTHER = 1;
inline constexpr int MPI_MAX_ERROR_STRING = 1, MPI_MAX_LIBRARY_VERSION_STRING = 1;
inline constexpr int MPI_COMM_NULL = 0, MPI_COMM_WORLD = 1, MPI_COMM_TYPE_SHARED = 0;
inline constexpr int MPI_DATATYPE_NULL = 0, MPI_BYTE = 1, MPI_DOUBLE = 2, MPI_INT64_T = 3;
inline constexpr int MPI_OP_NULL = 0, MPI_SUM = 1, MPI_ERRORS_RETURN = 0, MPI_ANY_SOURCE = -1;
inline constexpr int MPI_INFO_NULL = 0, MPI_REQUEST_NULL = 0, MPI_WIN_NULL = 0;
inline constexpr std::nullptr_t MPI_IN_PLACE{}, MPI_STATUS_IGNORE{}, MPI_STATUSES_IGNORE{};

struct MPI_Absent {
  template <class... Arguments>
  int operator()(const Arguments&... /*arguments*/) const {
    return MPI_ERR_OTHER;
  }
};

// Callers set their flags to 0 before they ask MPI_Initialized and MPI_Finalized.
inline constexpr MPI_Absent MPI_Allreduce, MPI_Barrier, MPI_Bcast, MPI_Cancel, MPI_Comm_dup,
    MPI_Comm_f2c, MPI_Comm_free, MPI_Comm_rank, MPI_Comm_set_errhandler, MPI_Comm_size,
    MPI_Comm_split, MPI_Comm_split_type, MPI_Error_string, MPI_Finalize, MPI_Finalized,
    MPI_Get_count, MPI_Get_library_version, MPI_Ibarrier, MPI_Info_create, MPI_Info_free,
    MPI_Info_set, MPI_Init, MPI_Initialized, MPI_Iprobe, MPI_Irecv, MPI_Isend, MPI_Op_create,
    MPI_Op_free, MPI_Recv, MPI_Request_free, MPI_Scan, MPI_Send, MPI_Test, MPI_Type_commit,
    MPI_Type_contiguous, MPI_Type_free, MPI_Wait, MPI_Waitall, MPI_Win_allocate_shared,
    MPI_Win_free, MPI_Win_shared_query;

// NOLINTEND(readability-identifier-naming)
