// saved_search check|record FOLDER
//
// Built against release 1.1, `record` saved two searches in the middle of their way. `check`
// restores them and takes them to their end.

#include <fstream>
#include <iostream>
#include <iterator>
#include <limits>
#include <string>

#include "kbo/ask_tell.hpp"

namespace {

/// Answers whole batches until `most` points have been answered, and returns their number.
Eigen::Index tell(kbo::AskTell& search, Eigen::Index most = std::numeric_limits<int>::max()) {
  Eigen::Index told = 0;
  while (!search.done() && told < most) {
    const Eigen::MatrixXd x = search.ask();
    std::vector<double> values;
    for (Eigen::Index i = 0; i < x.cols(); ++i) {
      values.push_back(std::abs(x(0, i) - 1) + std::abs(x(0, i) + x(1, i) - 3));
    }
    search.tell(values);
    told += x.cols();
  }
  return told;
}

struct Standing {
  double best_value = 0.0;
  std::int64_t evaluations = 0;
  bool operator==(const Standing&) const = default;
};

Standing standing_of(const kbo::AskTell& search) {
  const kbo::Result result = search.result();
  return {result.best_value, result.evaluations};
}

void record(const std::string& path, const kbo::Settings& settings) {
  kbo::AskTell search(kbo::Box::cube(2, -5, 5), settings);
  tell(search, 30);
  std::ofstream(path + ".bytes", std::ios::binary) << search.save();
  const Standing saved = standing_of(search);
  tell(search);
  const Standing end = standing_of(search);
  std::ofstream text(path + ".txt");
  text.precision(std::numeric_limits<double>::max_digits10);
  text << saved.best_value << ' ' << saved.evaluations << '\n'
       << end.best_value << ' ' << end.evaluations << '\n';
}

bool check(const std::string& path, bool keeps_its_bits) {
  Standing saved;
  Standing end;
  std::ifstream(path + ".txt") >> saved.best_value >> saved.evaluations >> end.best_value >>
      end.evaluations;
  std::ifstream bytes(path + ".bytes", std::ios::binary);
  auto search = kbo::AskTell::restore(std::string(std::istreambuf_iterator<char>(bytes), {}));

  const Standing restored = standing_of(search);
  const Eigen::Index told = tell(search);
  const Standing ours = standing_of(search);

  std::cout << path << ": restored at " << restored.best_value << " after " << restored.evaluations
            << " evaluations, ended at " << ours.best_value << " after " << ours.evaluations
            << '\n';
  if (keeps_its_bits) return ours == end;
  return restored == saved && ours.best_value < saved.best_value &&
         ours.evaluations == saved.evaluations + told;
}

}  // namespace

int main(int count, char** words) try {
  if (count != 3) throw kbo::InputError("usage: saved_search check|record FOLDER");
  const std::string start = std::string(words[2]) + "/ask-tell-";
  if (std::string(words[1]) == "record") {
    record(start + "auto", {.seed = 5, .max_evaluations = 400});
    record(start + "nanbu",
           {.method = kbo::Method::nanbu, .particles = 12, .seed = 5, .steps = 12});
  }
  return check(start + "auto", false) && check(start + "nanbu", true) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
