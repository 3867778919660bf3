#include "formula/machine.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "formula/accumulator.hpp"

namespace kbo {
namespace {

/// The points taken at a time, and the numbers in a tile: both keep the slots in L1.
constexpr std::size_t kChunk = 64;
constexpr std::size_t kTile = 512;
/// Columns computed ahead may take this many numbers; beyond it they are computed when needed.
constexpr std::size_t kSpareNumbers = std::size_t{1} << 22;

/// Runs the part of a program that depends on the point alone.
class FormulaObjective : public Objective {
 public:
  FormulaObjective(Program program, Simd simd)
      : program_(std::move(program)),
        per_point_(program_),
        simd_(simd),
        point_slots_(program_.point_slots * kChunk),
        spread_slots_(program_.spread_slots * kChunk * kWidest) {
    frame_[Space::constant] = {program_.constants.data(), kWidest};
    frame_[Space::point] = {point_slots_.data(), kChunk, 0, 1};
    frame_[Space::spread] = {spread_slots_.data(), kChunk * kWidest, kWidest, 0};
  }

  void evaluate(const Block& points, const Block& outputs, Keys /*keys*/) final {
    for (std::size_t first = 0; first < points.count; first += kChunk) {
      frame_[Space::coordinate] = {points.data + first, points.stride, 0, 1};
      frame_.length = std::min(kChunk, points.count - first);
      per_point_.run(simd_, frame_);
      conclude(frame_, {outputs.data + first, outputs.dim, frame_.length, outputs.stride});
    }
  }

 protected:
  /// Gives the outputs of the frame's points.
  virtual void conclude(const Frame& frame, const Block& outputs) {
    double* values = outputs.data;
    const double* result = frame.at(program_.result);
    if (program_.result.space == Space::constant) {
      std::fill_n(values, frame.length, *result);
    } else {
      std::copy_n(result, frame.length, values);
    }
  }

  [[nodiscard]] const Program& program() const { return program_; }
  [[nodiscard]] Simd simd() const { return simd_; }
  [[nodiscard]] const Frame& point_frame() const { return frame_; }

 private:
  Program program_;
  AccumulatorCode per_point_;
  Simd simd_;
  AlignedVector<double> point_slots_;
  AlignedVector<double> spread_slots_;
  Frame frame_;
};

/// A tile has a line for each of a few points, with the data rows along it.
class SumOfSquares : public FormulaObjective {
 public:
  SumOfSquares(Program compiled, std::vector<std::vector<double>> columns, Simd resolved,
               std::vector<std::string> names)
      : FormulaObjective(std::move(compiled), resolved),
        names_(std::move(names)),
        rows_(columns[0].size()),
        stride_(round_up(rows_, kWidest)),
        columns_((columns.size() + program().per_row.size()) * stride_),
        tile_slots_(program().tile_slots * kTile),
        sums_(kChunk * kWidest) {
    double* column = columns_.data();
    for (const std::vector<double>& given : columns) {
      // Padding with a real row keeps it off the functions' slow paths.
      std::fill(std::copy(given.begin(), given.end(), column), column + stride_, given.back());
      column += stride_;
    }
    Frame frame = point_frame();
    frame[Space::column] = {columns_.data(), stride_, 0, 1};
    frame.length = stride_;
    run_instructions(simd(), program().per_row, frame);
  }

  [[nodiscard]] bool may_be_slow() const override {
    constexpr std::size_t kCheapOperations = 10'000;
    return rows_ * program().per_pair.size() > kCheapOperations;
  }

  [[nodiscard]] Failure failure(std::size_t /*lane*/) const override {
    return {"the model was not a finite number in some row of the data" + example_};
  }

 private:
  void note_failed_row(const Block& outputs, std::size_t point) {
    std::size_t row = 0;
    while (row < rows_ && std::isfinite(outputs.row(1 + row)[point])) ++row;
    for (std::size_t k = 0; row < rows_ && k < names_.size(); ++k) {
      example_ += fmt::format("{} {} = {}", k == 0 ? ", such as the one with" : " and", names_[k],
                              columns_[k * stride_ + row]);
    }
  }

  /// Copies a tile whose first number belongs to this data row and point.
  void keep_residuals(const Frame& frame, std::size_t row, std::size_t point,
                      const Block& outputs) const {
    const double* residuals = frame.at(program().result);
    for (std::size_t i = 0; i < frame.length; ++i) {
      for (std::size_t line = 0; line < frame.lines; ++line) {
        outputs.row(1 + row + i)[point + line] = residuals[line * frame[Space::tile].per_line + i];
      }
    }
  }

  void conclude(const Frame& points, const Block& outputs) override {
    const std::size_t width = std::min(stride_, kTile);
    const std::size_t lines = kTile / width;
    std::fill_n(sums_.begin(), points.length * kWidest, 0.0);
    Frame frame = points;
    frame[Space::tile] = {tile_slots_.data(), kTile, width, 1};
    // All points use a stretch of the data while it is in cache.
    for (std::size_t row = 0; row < rows_; row += width) {
      frame[Space::column] = {columns_.data() + row, stride_, 0, 1};
      frame.length = std::min(width, rows_ - row);
      for (std::size_t point = 0; point < points.length; point += lines) {
        frame[Space::spread].data = points[Space::spread].data + point * kWidest;
        frame.lines = std::min(lines, points.length - point);
        run_instructions(simd(), program().per_pair, frame);
        add_squares(simd(), frame, program().result, sums_.data() + point * kWidest);
        if (outputs.dim > 1) keep_residuals(frame, row, point, outputs);
      }
    }
    for (std::size_t point = 0; point < points.length; ++point) {
      const double* s = sums_.data() + point * kWidest;
      outputs.data[point] = ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
      if (outputs.dim > 1 && !std::isfinite(outputs.data[point]) && example_.empty()) {
        note_failed_row(outputs, point);
      }
    }
  }

  std::vector<std::string> names_;
  /// The inputs of the first row that was seen to fail, as a clause.
  std::string example_;
  std::size_t rows_;
  std::size_t stride_;
  AlignedVector<double> columns_;
  AlignedVector<double> tile_slots_;
  AlignedVector<double> sums_;
};

}  // namespace

std::unique_ptr<Objective> formula_value(std::span<const Term> terms,
                                         std::span<const Meaning> meanings, Simd simd) {
  return std::make_unique<FormulaObjective>(compile(terms, meanings, simd), simd);
}

std::unique_ptr<Objective> formula_sum_of_squares(std::span<const Term> terms,
                                                  std::span<const Meaning> meanings,
                                                  std::vector<std::vector<double>> columns,
                                                  Simd simd, std::vector<std::string> names) {
  const std::size_t most_columns = columns.size() + kSpareNumbers / columns[0].size();
  Program program = compile(terms, meanings, simd, columns.size(), most_columns);
  return std::make_unique<SumOfSquares>(std::move(program), std::move(columns), simd,
                                        std::move(names));
}

}  // namespace kbo
