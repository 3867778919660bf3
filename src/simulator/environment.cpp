#include "simulator/environment.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <initializer_list>
#include <string_view>

namespace kbo {
namespace {

bool starts_with_any(std::string_view entry, std::initializer_list<std::string_view> prefixes) {
  return std::any_of(prefixes.begin(), prefixes.end(),
                     [&](std::string_view prefix) { return entry.starts_with(prefix); });
}

bool is_under_mpirun() { return std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr; }

/// Whether an entry gives a process its place in the job that started us.
bool belongs_to_launcher(std::string_view entry) {
  // mpirun hands its own options on as settings, so these are the user's only where it is absent.
  // They place the ranks, or change what is printed and where.
  if (starts_with_any(
          entry,
          {"OMPI_MCA_rmaps_", "OMPI_MCA_hwloc_base_", "OMPI_MCA_iof_base_",
           "OMPI_MCA_ras_base_display", "OMPI_MCA_orte_default_", "OMPI_MCA_orte_tmpdir_base",
           "OMPI_MCA_orte_rankfile", "OMPI_MCA_orte_tag_output", "OMPI_MCA_orte_timestamp_output",
           "OMPI_MCA_orte_xml_", "OMPI_MCA_orte_xterm", "OMPI_MCA_orte_output_filename",
           "OMPI_MCA_orte_display_", "OMPI_MCA_orte_report_", "OMPI_MCA_orte_execute_quiet",
           "OMPI_MCA_orte_enable_recovery", "OMPI_MCA_orte_max_restarts"})) {
    // These two only allow more ranks, which the simulator's mpirun may need as well.
    return is_under_mpirun() && !starts_with_any(entry, {"OMPI_MCA_rmaps_base_oversubscribe",
                                                         "OMPI_MCA_hwloc_base_use_hwthreads"});
  }
  if (starts_with_any(entry, {"OMPI_MCA_ess=",
                              "OMPI_MCA_ess_base_jobid",
                              "OMPI_MCA_ess_base_vpid",
                              "OMPI_MCA_ess_base_num",
                              "OMPI_MCA_pmix=",
                              "OMPI_MCA_initial_wdir",
                              "OMPI_MCA_num_procs",
                              "OMPI_MCA_cpu_type",
                              "OMPI_MCA_mpi_oversubscribe",
                              "OMPI_MCA_shmem_RUNTIME",
                              "OMPI_MCA_orte_app_num",
                              "OMPI_MCA_orte_bound",
                              "OMPI_MCA_orte_ess",
                              "OMPI_MCA_orte_externally",
                              "OMPI_MCA_orte_hnp",
                              "OMPI_MCA_orte_jobfam",
                              "OMPI_MCA_orte_launch=",
                              "OMPI_MCA_orte_local",
                              "OMPI_MCA_orte_node",
                              "OMPI_MCA_orte_num",
                              "OMPI_MCA_orte_parent",
                              "OMPI_MCA_orte_precondition",
                              "OMPI_MCA_orte_top",
                              "HYDRA_CONTROL_FD",
                              "MPI_LOCALNRANKS="})) {
    return true;
  }
  if (starts_with_any(entry, {"OMPI_MCA_", "PMIX_MCA_", "PRTE_MCA_", "OMPI_ALLOW_RUN_AS_ROOT",
                              "OMPI_CC=", "OMPI_CXX=", "OMPI_FC="})) {
    return false;
  }
  // Open MPI aborts if it sees a Slurm step without PMIx, and srun refuses another step's cores.
  return starts_with_any(entry, {"OMPI_", "PMIX_", "PMI_", "ORTE_", "PRTE_", "SLURM_STEP",
                                 "SLURM_PMI", "SLURM_CPU_BIND", "SLURM_MEM_BIND"});
}

/// Whether this process is one of several tasks in a Slurm job that has more than one node.
bool shares_slurm_nodes() {
  const auto text = [](const char* name, const char* otherwise) -> std::string_view {
    const char* value = std::getenv(name);
    return value != nullptr ? value : otherwise;
  };
  const char* tasks = is_under_mpirun() ? "OMPI_COMM_WORLD_SIZE" : "SLURM_STEP_NUM_TASKS";
  return !text("SLURM_NODELIST", "").empty() && text("SLURM_JOB_NUM_NODES", "") != "1" &&
         text(tasks, "1") != "1";
}

}  // namespace

std::vector<std::string> inherited_environment() {
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!belongs_to_launcher(*entry)) entries.emplace_back(*entry);
  }
  const auto add_unless_set = [&](const std::string& name, const char* value) {
    const auto is_it = [&](const std::string& entry) { return entry.starts_with(name + "="); };
    if (std::ranges::none_of(entries, is_it)) entries.push_back(name + "=" + value);
  };
  // Each simulator's mpirun believes itself alone, and would bind its ranks to the first cores.
  add_unless_set("OMPI_MCA_hwloc_base_binding_policy", "none");
  add_unless_set("PRTE_MCA_hwloc_default_binding_policy", "none");
  // It would also start daemons on all of the job's nodes, which kbo's other ranks occupy.
  if (shares_slurm_nodes()) {
    for (const char* name : {"OMPI_MCA_ras", "OMPI_MCA_plm", "PRTE_MCA_ras", "PRTE_MCA_plm"}) {
      add_unless_set(name, "^slurm");
    }
  }
  return entries;
}

void leave_default_binding() {
  const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
  if (!is_set("OMPI_MCA_orte_bound_at_launch") || is_set("OMPI_MCA_hwloc_base_binding_policy") ||
      is_set("OMPI_MCA_rmaps_base_mapping_policy") || is_set("OMPI_MCA_hwloc_base_cpu_list") ||
      is_set("OMPI_MCA_orte_rankfile")) {
    return;
  }
  // The launcher's daemon may use all that the job has on this node.
  cpu_set_t cores;
  if (sched_getaffinity(getppid(), sizeof cores, &cores) == 0) {
    sched_setaffinity(0, sizeof cores, &cores);
  }
}

}  // namespace kbo
