#pragma once

#include <exception>
#include <string>

#include "parallel/communicator.hpp"

namespace kbo {

/// The life of MPI in a program of ours; the library never uses it. Started without a launcher,
/// the program runs alone and does not initialise MPI, unless a plugin needs it (singleton.hpp).
class MpiSession {
 public:
  MpiSession();
  ~MpiSession();
  MpiSession(const MpiSession&) = delete;
  MpiSession& operator=(const MpiSession&) = delete;

  [[nodiscard]] const Communicator& world() const { return world_; }

  /// Whether `mpirun`, `srun` or the like started this process.
  static bool has_launcher();

  /// Throws InputError if the launcher started several tasks that do not see each other, as
  /// happens when it belongs to another MPI.
  void check_launcher() const;

  /// Reports an exception that ended this rank's work, and returns the exit status. If all ranks
  /// get here, one of them prints. If some never do, it prints and ends the whole job.
  [[nodiscard]] int fail(const std::exception_ptr& exception) const;

 private:
  Communicator world_;
  /// Kept free of other traffic, so that failing ranks can meet whatever they were doing.
  Communicator failures_;
};

inline constexpr int kExitFailed = 1;
inline constexpr int kExitBadInput = 2;
inline constexpr int kExitInfeasible = 3;
inline constexpr int kExitResumable = 75;

}  // namespace kbo
