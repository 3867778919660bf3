#include "cli/plot_inputs.hpp"

#include "api/run/evaluations.hpp"
#include "api/run/run_spec.hpp"
#include "api/run/run_store.hpp"
#include "api/run/stored_fit.hpp"
#include "cli/landscape.hpp"
#include "cli/printing.hpp"
#include "kbo/error.hpp"
#include "storage/disk.hpp"
#include "storage/file_writer.hpp"
#include "study/study_store.hpp"

namespace kbo {

std::vector<double> landscape_of(const FileReader& file, bool may_evaluate) {
  const bool is_formula = file.find("/settings", "function") ||
                          file.find("/settings", "expression") || file.find("/settings", "fit");
  // Merely looking at a file must not run the code that it names.
  if (!(is_formula || may_evaluate) || !(file.has("/trajectory") || file.has("/result/minima")) ||
      file.shape("/problem/lower").at(0) > 2) {
    return {};
  }
  RunSpec spec = read_run_spec({resolve_path(file.path()), file, ""});
  spec.settings.simd = Simd::automatic;
  spec.settings.on_failure = OnFailure::skip;
  const Problem problem = make_problem(spec.problem, spec.settings, {});
  if (problem.fingerprint != read_problem(file).fingerprint) throw Error("the data have changed");
  return values_on_grid(problem, spec.settings);
}

bool gather_journals(const FileReader& file, const std::string& path) {
  if (file.kind() == kStudyKind && !is_finished_study(file)) {
    const StudySpec spec = read_study_spec(file);
    write_study(path, spec, Plan(spec), read_study(file));
    return true;
  }
  if (file.kind() != kRunKind || file.has("/result")) return false;
  const EvaluationTable records = evaluations_of_run(file);
  std::optional<StoredFit> fit;
  try {
    fit = read_stored_fit(file);
  } catch (const Error& error) {
    remark(std::string("warning: the fit so far cannot be drawn: ") + error.what());
  }
  if (records.size() == 0 && !fit) return false;
  write_file(path, kRunKind, {}, [&](FileWriter& so_far) {
    if (records.size() > 0) records.write(so_far);
    if (fit) write_outcome(so_far, fit->outcome, fit->problem);
  });
  return true;
}

}  // namespace kbo
