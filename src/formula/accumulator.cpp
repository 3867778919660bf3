#include "formula/accumulator.hpp"

#include <algorithm>
#include <optional>
#include <utility>

namespace kbo {
namespace {

using Action = AccumulatorCode::Action;

/// Turns instructions into steps, and knows what the accumulator holds.
class StepWriter {
 public:
  explicit StepWriter(std::vector<AccumulatorCode::Step>& steps) : steps_(&steps) {}

  void write(const Instruction& instruction, std::size_t index) {
    if (compute(instruction)) {
      add(Action::store, instruction.result);
      held_ = instruction.result;
    } else {
      add(Action::by_instruction, {Space::constant, static_cast<std::uint32_t>(index)});
      held_.reset();
    }
  }

 private:
  /// Returns whether the accumulator can do it.
  bool compute(const Instruction& instruction) {
    const auto [a, b, c] = instruction.operands;
    switch (instruction.operation) {
      case Operation::add:
        either_way(a, b, Action::plus, Action::plus);
        return true;
      case Operation::subtract:
        either_way(a, b, Action::minus, Action::taken_from);
        return true;
      case Operation::multiply:
        multiply(a, b);
        return true;
      case Operation::product_plus:
        with_product(a, b, c, Action::plus_product, Action::plus);
        return true;
      case Operation::product_minus:
        with_product(a, b, c, Action::from_product, Action::minus);
        return true;
      case Operation::minus_product:
        with_product(a, b, c, Action::minus_product, Action::taken_from);
        return true;
      case Operation::sin:
      case Operation::cos:
        load(a);
        add(instruction.operation == Operation::sin ? Action::sin : Action::cos);
        return true;
      default:
        return false;
    }
  }

  void add(Action action, Place a = {}, Place b = {}) { steps_->push_back({action, a, b}); }

  void load(Place a) {
    if (held_ != a) add(Action::load, a);
  }

  void either_way(Place a, Place b, Action holding_a, Action holding_b) {
    if (held_ == b) return add(holding_b, a);
    load(a);
    add(holding_a, b);
  }

  void multiply(Place a, Place b) {
    if (held_ != a && held_ != b) return add(Action::product, a, b);
    a == b ? add(Action::square) : either_way(a, b, Action::times, Action::times);
  }

  void with_product(Place a, Place b, Place c, Action holding_c, Action holding_product) {
    if (held_ == c) return add(holding_c, a, b);
    multiply(a, b);
    add(holding_product, c);
  }

  std::vector<AccumulatorCode::Step>* steps_;
  std::optional<Place> held_;
};

}  // namespace

AccumulatorCode::AccumulatorCode(const Program& program) : instructions_(program.per_point) {
  for (std::size_t i = 0; i < program.constants.size(); i += kWidest) {
    constants_.insert(constants_.end(), kPoints, program.constants[i]);
  }
  StepWriter writer(steps_);
  for (std::size_t i = 0; i < instructions_.size(); ++i) writer.write(instructions_[i], i);
  drop_unread_stores(program);
}

void AccumulatorCode::drop_unread_stores(const Program& program) {
  std::vector<bool> is_read(program.point_slots);
  const auto note = [&](Place place, bool will_be_read) {
    if (place.space == Space::point) is_read[place.index] = will_be_read;
  };
  note(program.result, true);
  std::vector<Step> kept;
  // NOLINTNEXTLINE(modernize-loop-convert): clang-tidy 14 cannot compile libstdc++'s views.
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (step->action == Action::store) {
      if (!is_read[step->a.index]) continue;
      note(step->a, false);
    } else if (step->action == Action::by_instruction) {
      const Instruction& instruction = instructions_[step->a.index];
      note(instruction.result, false);
      for (const Place operand : instruction.operands) note(operand, true);
    } else {
      note(step->a, true);
      note(step->b, true);
    }
    kept.push_back(*step);
  }
  steps_.assign(kept.rbegin(), kept.rend());
}

}  // namespace kbo
