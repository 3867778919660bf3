#include "formula/syntax.hpp"

#include <fmt/core.h>
#include <muParser.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "support/numbers.hpp"
#include "support/text.hpp"

namespace kbo {
namespace {

using enum Operation;

struct Function {
  std::string_view name;
  Operation operation;

  [[nodiscard]] bool takes_any_number() const {
    return operation == min || operation == max || operation == add;
  }
};

constexpr auto kFunctions = std::to_array<Function>({
    {"sin", sin},     {"cos", cos},     {"tan", tan},     {"asin", asin},   {"acos", acos},
    {"atan", atan},   {"arcsin", asin}, {"arccos", acos}, {"arctan", atan}, {"atan2", atan2},
    {"sinh", sinh},   {"cosh", cosh},   {"tanh", tanh},   {"asinh", asinh}, {"acosh", acosh},
    {"atanh", atanh}, {"exp", exp},     {"expm1", expm1}, {"log", log},     {"ln", log},
    {"log1p", log1p}, {"log2", log2},   {"log10", log10}, {"sqrt", sqrt},   {"cbrt", cbrt},
    {"pow", power},   {"hypot", hypot}, {"abs", abs},     {"sign", sign},   {"floor", floor},
    {"ceil", ceil},   {"round", round}, {"rint", rint},   {"mod", mod},     {"erf", erf},
    {"erfc", erfc},   {"gamma", gamma}, {"min", min},     {"max", max},     {"sum", add},
    {"avg", add},
});

/// In the order of muparser's codes, from cmLE to cmLOR.
constexpr std::array kOperators = {
    less_or_equal, greater_or_equal, unequal, equal, less, greater, add,
    subtract,      multiply,         divide,  power, both, either};
static_assert(mu::cmLE == 0 && mu::cmADD == 6 && mu::cmLOR + 1 == kOperators.size());

const Function& function_of(const FormulaText& formula, const Token& token) {
  std::vector<std::string> names;
  for (const Function& function : kFunctions) {
    if (function.name == lower_case(token.text)) return function;
    names.emplace_back(function.name);
  }
  const bool is_variable = token.text == "pi" || token.text.find_first_of("0123456789") == 1;
  formula.refuse(token.offset, fmt::format("unknown function {}{}", in_quotes(token.text),
                                           is_variable ? "; write * to multiply"
                                                       : suggestion(token.text, names)));
}

/// Finds the mistakes that muparser reports without a useful position.
void check_structure(const FormulaText& formula, const std::vector<Token>& tokens) {
  std::vector<std::size_t> open;
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    const Token& token = tokens[i];
    if (i > 0 && tokens[i - 1].ends_value() &&
        (token.kind != Token::Kind::symbol || token.is("("))) {
      formula.refuse(token.offset,
                     token.kind == Token::Kind::bracketed_name
                         ? "there are no indices; the first variable is x1, and the second x2"
                         : "an operator is missing; write * to multiply, and sin(x) for sin x");
    }
    const bool awaits_colon = !open.empty() && tokens[open.back()].is("?");
    if (token.is("(") || token.is("?")) open.push_back(i);
    if (awaits_colon && (token.is(")") || token.is(","))) break;
    if (token.is(":") && !awaits_colon) formula.refuse(token.offset, "this ':' follows no '?'");
    if (token.is(")") && open.empty()) formula.refuse(token.offset, "this ')' closes nothing");
    if (token.is(":") || token.is(")")) open.pop_back();
    if (token.is(",") && (open.empty() || open.back() == 0 ||
                          tokens[open.back() - 1].kind != Token::Kind::function)) {
      formula.refuse(token.offset, "unexpected ','; numbers take a decimal point");
    }
  }
  if (open.empty()) return;
  const Token& unclosed = tokens[open.back()];
  formula.refuse(unclosed.offset,
                 unclosed.is("?") ? "this '?' has no ':'" : "this '(' is never closed");
}

/// What muparser gets to see: every operand is `v`, since reverse Polish order keeps their order.
struct Skeleton {
  std::string text;
  /// The token behind each character.
  std::vector<const Token*> origins;
  std::vector<const Token*> operands;
};

Skeleton skeleton_of(const FormulaText& formula, const std::vector<Token>& tokens) {
  Skeleton skeleton;
  bool is_negated = false;
  for (const Token& token : tokens) {
    const bool wants_value = skeleton.origins.empty() || !skeleton.origins.back()->ends_value();
    // muparser takes only one sign in a row.
    if (wants_value && (token.is("+") || token.is("-"))) {
      is_negated ^= token.is("-");
      continue;
    }
    if (std::exchange(is_negated, false)) skeleton.text += '-';
    if (wants_value && token.kind == Token::Kind::symbol && !token.is("(")) {
      formula.refuse(token.offset, "expected a value, got " + in_quotes(token.text));
    }
    if (token.is_operand()) {
      skeleton.operands.push_back(&token);
      skeleton.text += 'v';
    } else {
      skeleton.text += token.kind == Token::Kind::function ? function_of(formula, token).name
                                                           : std::string_view(token.text);
    }
    skeleton.origins.resize(skeleton.text.size(), &token);
    if (skeleton.text.size() > kMostFormulaCharacters) {
      formula.refuse(token.offset,
                     fmt::format("the formula passes the limit of {} characters here, counting "
                                 "each number or variable as one; use --plugin",
                                 kMostFormulaCharacters));
    }
  }
  if (skeleton.origins.empty() || !skeleton.origins.back()->ends_value()) {
    formula.refuse(formula.text.size(), "the formula ends where a value is expected");
  }
  return skeleton;
}

/// The function whose arguments end at or before this character.
const Token& function_before(const Skeleton& skeleton, std::size_t at) {
  at = skeleton.text.rfind(')', at);
  for (int depth = 0; at > 0 && at != std::string::npos; --at) {
    depth +=
        static_cast<int>(skeleton.text[at] == ')') - static_cast<int>(skeleton.text[at] == '(');
    if (depth == 0) return *skeleton.origins[at - 1];
  }
  return *skeleton.origins.front();
}

[[noreturn]] void refuse(const FormulaText& formula, const Skeleton& skeleton,
                         const mu::ParserError& error) {
  const auto at = static_cast<std::size_t>(error.GetPos());
  if (error.GetCode() == mu::ecTOO_MANY_PARAMS || error.GetCode() == mu::ecTOO_FEW_PARAMS) {
    const Token& token = function_before(skeleton, at);
    const bool takes_two = operand_count(function_of(formula, token).operation) == 2;
    formula.refuse(token.offset, fmt::format("{} takes {}", token.text,
                                             takes_two ? "two arguments" : "one argument"));
  }
  const Token& token = *skeleton.origins[std::min(at, skeleton.origins.size() - 1)];
  formula.refuse(token.offset, "unexpected " + in_quotes(token.text));
}

/// The bytecode is only read, so the functions behind it do nothing.
void define_functions(mu::Parser& parser) {
  parser.ClearFun();
  parser.ClearInfixOprt();
  parser.DefineInfixOprt("-", [](double) { return 0.0; });
  for (const Function& function : kFunctions) {
    const auto define = [&](auto stub) {
      parser.DefineFunUserData(std::string(function.name), stub, const_cast<Function*>(&function));
    };
    if (function.takes_any_number()) {
      define(+[](void*, const double*, int) { return 0.0; });
    } else if (operand_count(function.operation) == 2) {
      define(+[](void*, double, double) { return 0.0; });
    } else {
      define(+[](void*, double) { return 0.0; });
    }
  }
}

void append_call(const mu::SToken& code, std::vector<Term>& terms) {
  const auto* function = static_cast<const Function*>(code.Fun.cb._pUserData);
  if (function == nullptr || !function->takes_any_number()) {
    terms.push_back({function == nullptr ? negate : function->operation});
    return;
  }
  const int arguments = std::abs(code.Fun.argc);
  terms.insert(terms.end(), static_cast<std::size_t>(arguments - 1), {function->operation});
  if (function->name == "avg") {
    terms.insert(terms.end(), {{number, static_cast<double>(arguments)}, {divide}});
  }
}

Syntax translate(const FormulaText& formula, const Skeleton& skeleton, const mu::SToken* code) {
  Syntax syntax;
  std::map<std::pair<Token::Kind, std::string>, std::size_t> known;
  const auto term_of = [&](const Token& token) -> Term {
    if (token.kind == Token::Kind::number) {
      const auto value = parse_real(token.text);
      if (value && std::isfinite(*value)) return {number, *value};
      formula.refuse(token.offset, in_quotes(token.text) + " is not a finite number");
    }
    const auto [entry, is_new] = known.try_emplace({token.kind, token.text}, known.size());
    if (is_new) syntax.names.push_back(token);
    return {.operation = name, .name = entry->second};
  };
  for (auto operand = skeleton.operands.begin(); code->Cmd != mu::cmEND; ++code) {
    if (code->Cmd <= mu::cmLOR) syntax.terms.push_back({kOperators.at(code->Cmd)});
    if (code->Cmd == mu::cmVAR) syntax.terms.push_back(term_of(**operand++));
    if (code->Cmd == mu::cmFUNC) append_call(*code, syntax.terms);
    if (code->Cmd == mu::cmENDIF) syntax.terms.push_back({select});
  }
  return syntax;
}

Syntax parse_tokens(const FormulaText& formula, const std::vector<Token>& tokens) {
  check_structure(formula, tokens);
  const Skeleton skeleton = skeleton_of(formula, tokens);
  try {
    mu::Parser parser;
    double operand = 0.0;
    parser.EnableOptimizer(false);
    parser.DefineVar("v", &operand);
    define_functions(parser);
    parser.SetExpr(skeleton.text);
    parser.Eval();
    return translate(formula, skeleton, parser.GetByteCode().GetBase());
  } catch (const mu::ParserError& error) {
    refuse(formula, skeleton, error);
  }
}

/// Whether a token outside all parentheses parts the sides of a constraint.
bool is_comparison(const FormulaText& formula, const Token& token) {
  if (token.is("<") || token.is(">")) {
    formula.refuse(token.offset,
                   fmt::format("a constraint includes its limit; write {}=", token.text));
  }
  if (token.is("!=") || token.is("||") || token.is("?")) {
    formula.refuse(token.offset, fmt::format("a constraint compares with <=, >= or ==; {} can "
                                             "stand in parentheses, as in (a != b) >= 1",
                                             in_quotes(token.text)));
  }
  if (token.is("&&")) formula.refuse(token.offset, "give each constraint on its own");
  return token.is("<=") || token.is(">=") || token.is("==");
}

Syntax joined(Syntax left, const Syntax& right, Operation operation) {
  for (Term term : right.terms) {
    if (term.operation == name) term.name += left.names.size();
    left.terms.push_back(term);
  }
  left.names.insert(left.names.end(), right.names.begin(), right.names.end());
  left.terms.push_back({operation});
  return left;
}

}  // namespace

Syntax parse_formula(const FormulaText& formula) {
  return parse_tokens(formula, split_formula(formula));
}

std::vector<Syntax> parse_comparisons(const FormulaText& formula) {
  std::vector<Syntax> sides;
  std::vector<Token> signs;
  std::vector<Token> side;
  int depth = 0;
  for (const Token& token : split_formula(formula)) {
    depth += static_cast<int>(token.is("(")) - static_cast<int>(token.is(")"));
    if (depth != 0 || !is_comparison(formula, token)) {
      side.push_back(token);
      continue;
    }
    if (side.empty() || !side.back().ends_value()) {
      formula.refuse(token.offset, "expected a value, got " + in_quotes(token.text));
    }
    sides.push_back(parse_tokens(formula, std::exchange(side, {})));
    signs.push_back(token);
  }
  sides.push_back(parse_tokens(formula, side));
  if (signs.empty()) {
    formula.refuse(formula.text.size(),
                   "a constraint compares two sides with <=, >= or ==, as in 'stress <= 200'");
  }
  std::vector<Syntax> comparisons;
  for (std::size_t i = 0; i < signs.size(); ++i) {
    const bool is_reversed = signs[i].is(">=");
    comparisons.push_back(joined(sides[is_reversed ? i + 1 : i], sides[is_reversed ? i : i + 1],
                                 signs[i].is("==") ? equal : less_or_equal));
  }
  return comparisons;
}

}  // namespace kbo
