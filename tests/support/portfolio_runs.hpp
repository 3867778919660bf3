#pragma once

#include <memory>
#include <utility>

#include "methods/optimize/portfolio.hpp"
#include "tests/support/method_driver.hpp"

namespace kbo {

inline AlgorithmMaker auto_maker(const PortfolioParts& parts = {}) {
  return [parts](Context& c) { return make_portfolio(c, c.setup().workers, parts); };
}

/// Runs a method as a child, where even a scheduler with many workers takes short steps. With
/// `reloads`, a new method takes over the saved state after each of them.
inline AlgorithmMaker as_child(AlgorithmMaker make, bool reloads) {
  class Parent final : public Algorithm {
   public:
    Parent(Context& c, AlgorithmMaker make, bool reloads)
        : child_(c, 0), make_(std::move(make)), reloads_(reloads), method_(make_(child_)) {}

    Task<bool> step(Context& /*c*/) override {
      const bool goes_on = co_await method_->step(child_);
      if (!reloads_) co_return goes_on;
      FieldSet saved;
      method_->state(Fields::saving(saved));
      method_ = make_(child_);
      method_->state(Fields::loading(saved));
      co_return goes_on;
    }
    void state(const Fields& fields) override { method_->state(fields); }

   private:
    Context child_;
    AlgorithmMaker make_;
    bool reloads_;
    std::unique_ptr<Algorithm> method_;
  };
  return [make = std::move(make), reloads](Context& c) {
    return std::make_unique<Parent>(c, make, reloads);
  };
}

}  // namespace kbo
