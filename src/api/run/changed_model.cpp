#include "api/run/changed_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "engine/ledger.hpp"
#include "kbo/error.hpp"
#include "storage/file_reader.hpp"
#include "storage/file_writer.hpp"

namespace kbo {
namespace {

/// Another compiler or processor may change the last digits.
bool is_same_output(double before, double now) {
  constexpr double kSameShare = 1e-7;
  return std::abs(now - before) <= kSameShare * std::abs(before);
}

}  // namespace

void write_model_files(FileWriter& file, const ModelFiles::Fingerprints& fingerprints) {
  // The root alone has looked at the files.
  std::string names;
  std::vector<std::uint64_t> hashes;
  for (const auto& [name, hash] : fingerprints) {
    names += name + '\0';
    hashes.push_back(hash);
  }
  file.ranks().broadcast_list(hashes);
  if (hashes.empty()) return;
  names = file.ranks().broadcast(names);
  std::vector<std::string> list;
  for (const char* next = names.c_str(); list.size() < hashes.size();
       next += list.back().size() + 1) {
    list.emplace_back(next);
  }
  file.write_texts("/model_files/name", list);
  file.write("/model_files/fingerprint", hashes);
}

ModelFiles::Fingerprints read_model_files(const FileReader& file) {
  ModelFiles::Fingerprints fingerprints;
  if (!file.has("/model_files")) return fingerprints;
  const std::vector<std::string> names = file.read_texts("/model_files/name");
  const auto hashes = file.read<std::uint64_t>("/model_files/fingerprint");
  for (std::size_t i = 0; i < names.size(); ++i) fingerprints[names[i]] = hashes.at(i);
  return fingerprints;
}

std::optional<Warning> stale_warning(const std::string& files) {
  if (files.empty()) return std::nullopt;
  return Warning{
      "model-changed",
      files + " changed since the stored values were computed, so they may be out of date"};
}

Warning confirm_old_values(const ModelChange& change, Loop& loop, Executor& executor,
                           Ledger* ledger, const std::function<bool()>& gives_up) {
  const std::string news = fmt::format("{} changed since {}", change.files, change.since);
  const std::string remedy = "restore the model, or add --model-changed to drop its old values";
  const Incumbent best = loop.best_of_all_launches();
  const Settings& settings = loop.setup().settings;
  if (!best.score.has_value()) return {"model-changed", news};
  if (settings.noisy) {
    return {"model-changed",
            news + ", and noise hides whether the old values still hold; if not, " + remedy};
  }
  if (settings.max_evaluations && loop.calls().evaluations >= *settings.max_evaluations) {
    throw InputError(
        fmt::format("{}, and the budget has no evaluation left to check the best "
                    "point; raise it, {}",
                    news, remedy));
  }

  Records call = loop.no_records();
  BlockBuffer point(call.dim(), 1);
  BlockBuffer outputs(call.outputs(), 1);
  point.view().write_point(0, best.point.data());
  const Key key = kCheckKeys + loop.calls().evaluations;
  Work work{point.view(), outputs.view(), {key}, true, 1};
  const Stopwatch clock;
  executor.submit(work);
  while (work.unfinished > 0) {
    executor.wait();
    if (work.unfinished == 0 || !gives_up()) continue;
    executor.cancel();
    throw Error(news + ", and the job ended before the best point was evaluated again");
  }

  call.add(key, work.points, work.outputs, 0);
  const Scorer& scorer = loop.evaluator().scorer();
  const Score score = scorer.score_one(call.point(0), call.outputs(0));
  if (!score.has_value()) {
    const std::string cause = executor.failure_causes().latest;
    throw InputError(fmt::format("{}, and the best point now fails{}{}; {}", news,
                                 cause.empty() ? "" : ": ", cause, remedy));
  }
  if (!is_same_output(best.score.energy, score.energy)) {
    throw InputError(fmt::format("{}, and the best point now gives {:.10g} in place of {:.10g}; {}",
                                 news, scorer.value_of(score.energy),
                                 scorer.value_of(best.score.energy), remedy));
  }
  if (!std::ranges::equal(best.outputs, call.outputs(0).first(best.outputs.size()),
                          is_same_output)) {
    throw InputError(fmt::format("{}, and the best point now has other outputs; {}", news, remedy));
  }
  if (ledger != nullptr) ledger->note(work.points, work.outputs, 0, {key, 0, clock.seconds()});
  loop.count_check(call);
  return {"model-changed", news +
                               "; the best point still gives the same outputs, so the old values "
                               "are kept (--model-changed would drop them)"};
}

}  // namespace kbo
