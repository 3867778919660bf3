#include "simulator/command_line.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <map>
#include <vector>

#include "kbo/error.hpp"
#include "simulator/shell.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

/// What /bin/sh may know without a file, be it dash or bash.
constexpr std::string_view kShellWords =
    "! . : [ [[ { alias builtin case cd command declare do echo elif else eval exec exit export "
    "false for function getopts hash if kill let local mapfile printf pushd pwd read readonly set "
    "shift shopt source test then time trap true type typeset ulimit umask unset until wait while";
/// After these, a command is still to come.
constexpr std::string_view kPrefixWords = "! { do elif else exec if then until while";
/// These run the file that is their first operand.
constexpr std::string_view kInterpreters =
    ". Rscript bash csh dash julia ksh lua node octave perl php pypy python ruby sh source tclsh "
    "tcsh zsh";
constexpr std::string_view kScriptEndings = ".R .awk .jar .jl .js .lua .m .pl .py .rb .sh .tcl";

struct ShellWord {
  std::size_t begin = 0;
  std::size_t end = 0;
  /// Without its quotes.
  std::string text{};
  /// The shell will not expand it.
  bool is_plain = true;
  bool is_command = false;
  bool is_redirected = false;
};

ShellWord word_at(std::string_view line, std::size_t at) {
  constexpr std::string_view kEnds = " \t\n;&|()<>";
  ShellWord word{.begin = at};
  for (char quote = 0; at < line.size() && (quote != 0 || kEnds.find(line[at]) == kEnds.npos);
       ++at) {
    const char c = line[at];
    if (c == quote || (quote == 0 && (c == '\'' || c == '"'))) {
      quote = c == quote ? '\0' : c;
    } else if (c == '\\' && quote != '\'' && at + 1 < line.size()) {
      word.is_plain &= quote == 0 && line[at + 1] != '\n';
      word.text += line[++at];
    } else {
      const std::string_view special = quote == 0 ? "$`*?[~#" : quote == '"' ? "$`" : "";
      word.is_plain &= special.find(c) == special.npos;
      word.text += c;
    }
  }
  word.end = at;
  return word;
}

std::vector<ShellWord> shell_words(std::string_view line) {
  std::vector<ShellWord> words;
  bool wants_command = true;
  bool is_redirected = false;
  for (std::size_t at = 0; at < line.size();) {
    ShellWord word = word_at(line, at);
    if (word.end == at) {
      const char c = line[at++];
      is_redirected |= c == '<' || c == '>';
      wants_command |= !is_redirected && c != ' ' && c != '\t' && c != ')';
      continue;
    }
    at = word.end;
    const bool is_descriptor = line.substr(at).find_first_of("<>") == 0 && word.text.size() == 1;
    const bool is_assignment = word.text.find('=') < word.text.find('/');
    word.is_redirected = is_redirected;
    word.is_command = wants_command && !is_redirected && !is_descriptor && !is_assignment &&
                      !is_among(word.text, kPrefixWords);
    wants_command &= !word.is_command;
    is_redirected = false;
    words.push_back(std::move(word));
  }
  return words;
}

/// Whether a later command runs even if the first fails, as in `module load x; ./solver`.
bool outlives_first_command(std::string_view line, const std::vector<ShellWord>& words) {
  for (std::size_t i = 1; i < words.size(); ++i) {
    const std::string_view gap = line.substr(words[i - 1].end, words[i].begin - words[i - 1].end);
    if (gap.find_first_of(";|") != gap.npos) return true;
    if (gap.find("&&") != gap.npos || gap.find_first_of("<>") != gap.npos) continue;
    if (gap.find_first_of("&\n") != gap.npos) return true;
  }
  return false;
}

bool is_executable(const std::filesystem::path& file) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(file, ignored) && access(file.c_str(), X_OK) == 0;
}

bool is_on_path(const std::string& name, const std::filesystem::path& home) {
  return std::getenv("PATH") == nullptr || !program_on_path(name, home).empty();
}

bool is_provided(const std::filesystem::path& path, const std::set<std::string>& provided) {
  return !path.empty() && provided.contains(*path.lexically_normal().begin());
}

bool is_interpreter(const std::string& word) {
  std::string name = std::filesystem::path(word).filename();
  if (name != ".") name.erase(name.find_last_not_of(".0123456789") + 1);
  return is_among(name, kInterpreters);
}

/// Whether a word that names a file in `home` is there to be run.
bool is_code(const std::vector<ShellWord>& words, std::size_t i,
             const std::filesystem::path& home) {
  const ShellWord& word = words[i];
  const bool has_folder = word.text.find('/') != std::string::npos;
  if (word.is_command) return has_folder;
  if (word.is_redirected || (i > 0 && words[i - 1].text == "-o")) return false;
  std::size_t before = i;
  while (before > 0 && words[before - 1].text.starts_with('-')) --before;
  if (before > 0 && is_interpreter(words[before - 1].text)) return true;
  // A launcher such as mpirun may run a file of its folder that is named without one.
  if (is_executable(home / word.text) && (has_folder || word.text.find('.') == std::string::npos)) {
    return true;
  }
  return is_among(std::filesystem::path(word.text).extension().native(), kScriptEndings);
}

}  // namespace

std::string program_on_path(const std::string& name, const std::filesystem::path& home) {
  const char* folders = std::getenv("PATH");
  if (folders == nullptr) return "";
  for (const std::string_view folder : split(folders, ':')) {
    if (is_executable(home / folder / name)) return home / folder / name;
  }
  return "";
}

bool places_arguments(std::string_view line) {
  char quote = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    if (c == quote || (quote == 0 && (c == '\'' || c == '"'))) quote = c == quote ? '\0' : c;
    if (quote == '\'') continue;
    const std::string_view rest = line.substr(i + 1);
    if (c == '$' && rest.find_first_of("@*123456789") == (rest.starts_with('{') ? 1U : 0U))
      return true;
    if (c == '\\') ++i;
  }
  return false;
}

std::string anchored_line(std::string_view line, const std::filesystem::path& home,
                          const std::set<std::string>& provided) {
  const std::vector<ShellWord> words = shell_words(line);
  // A file's first mention decides, so a program that the line itself builds is left alone.
  std::map<std::filesystem::path, bool> is_anchored;
  std::string anchored;
  std::size_t done = 0;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const ShellWord& word = words[i];
    // What follows no longer starts from `home`.
    if (word.is_command && word.text == "cd") break;
    const std::filesystem::path path = std::filesystem::path(word.text).lexically_normal();
    std::error_code ignored;
    if (!word.is_plain || path.is_absolute() || is_provided(path, provided) ||
        !std::filesystem::is_regular_file(home / word.text, ignored) ||
        (word.is_command && word.text.find('/') == std::string::npos) ||
        !is_anchored.try_emplace(path, is_code(words, i, home)).first->second) {
      continue;
    }
    anchored += line.substr(done, word.begin - done);
    anchored += shell_quoted((home / word.text).native());
    done = word.end;
  }
  return anchored += line.substr(done);
}

void check_program(std::string_view line, const std::filesystem::path& home,
                   const std::set<std::string>& provided, bool searches_home) {
  const std::vector<ShellWord> words = shell_words(line);
  const auto first = std::find_if(words.begin(), words.end(), [](const ShellWord& word) {
    return word.is_command || word.text.starts_with("PATH=");
  });
  if (first == words.end() || !first->is_command || !first->is_plain) return;
  if (outlives_first_command(line, words)) return;
  const std::string& name = first->text;
  const auto refuse = [&](std::string_view what, std::string_view why) {
    throw InputError(fmt::format("the command {} {}", in_quotes(what), why));
  };
  const bool defines_function = trim(line.substr(first->end)).starts_with('(');
  if (defines_function || is_among(name, kShellWords) || is_provided(name, provided)) return;
  std::error_code ignored;
  const bool is_in_home = std::filesystem::exists(home / name, ignored);
  if (name.find('/') != std::string::npos || (searches_home && is_in_home)) {
    if (!is_in_home) refuse(name, fmt::format("was not found in {}", quoted_path(home.native())));
    if (!is_executable(home / name)) refuse(name, "cannot be run; is it executable (chmod +x)?");
  } else if (!is_on_path(name, home) &&
             std::getenv(("BASH_FUNC_" + name + "%%").c_str()) == nullptr) {
    refuse(name, "was not found; a program in this folder is written ./NAME");
  }
  if (!is_interpreter(name) || first + 1 == words.end()) return;
  const ShellWord& script = first[1];
  if (script.is_plain && !script.is_command && !script.is_redirected &&
      is_among(std::filesystem::path(script.text).extension().native(), kScriptEndings) &&
      script.text.find('=') == std::string::npos && !is_provided(script.text, provided) &&
      !std::filesystem::exists(home / script.text, ignored) && !is_on_path(script.text, home)) {
    throw InputError(fmt::format("the command's script {} was not found in {}",
                                 quoted_path(script.text), quoted_path(home.native())));
  }
}

}  // namespace kbo
