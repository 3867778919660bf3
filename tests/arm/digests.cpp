// Prints a hash of every bit that the kernels produce on some seeded work; same_bits.sh compares
// these between processors.

#include <array>
#include <cinttypes>
#include <cstdio>
#include <vector>

#include "formula/kernels.hpp"
#include "methods/kinetic/consensus.hpp"
#include "methods/kinetic/exchange.hpp"
#include "methods/kinetic/interaction.hpp"
#include "problem/test_formulas.hpp"
#include "simd/dispatch.hpp"
#include "simd/rows.hpp"
#include "train/product.hpp"
#include "train/softmax.hpp"

namespace kbo {
namespace {

/// FNV-1a.
class Digest {
 public:
  template <class T>
  void add(const T* numbers, std::size_t count) {
    for (const std::byte byte : std::as_bytes(std::span(numbers, count))) {
      value_ = (value_ ^ static_cast<std::uint64_t>(byte)) * 0x100000001B3;
    }
  }
  void add(const Block& block) {
    for (std::size_t k = 0; k < block.dim; ++k) add(block.row(k), block.count);
  }
  void print(const char* name, std::size_t number) const {
    std::printf("%s %zu %016" PRIx64 "\n", name, number, value_);
  }

 private:
  std::uint64_t value_ = 0xCBF29CE484222325;
};

AlignedVector<float> normals(Simd simd, std::size_t count) {
  AlignedVector<float> numbers(round_up(count, kRandomGroup));
  fill_noise(simd, NoiseDistribution::normal, {count}, 0, numbers);
  return numbers;
}

/// Forty steps of Algorithm 1, with settings that the number selects.
void nanbu(Simd simd, std::size_t number) {
  const std::size_t dim = std::array{1, 2, 5, 50, 13}[number % 5];
  const double sharpness = number % 7 < 3 ? 3.0 : 5e6;
  Settings settings;
  settings.beta = sharpness;
  settings.noise = number % 4 == 3 ? Noise::isotropic : Noise::anisotropic;
  settings.noise_distribution = static_cast<NoiseDistribution>(number % 9 < 6 ? 0 : number % 3);
  const Domain domain(Box::cube(dim, -4.0, 5.0), static_cast<Boundary>(number / 2 % 3));
  const Swarm swarm(20 + 7 * static_cast<std::int64_t>(number), number % 11 == 0 ? 100 : 32, {dim},
                    {});
  const auto formula = static_cast<TestFormula>(number % kTestFormulas);
  const std::vector<double> constants(dim, 0.3);

  Interaction interaction(Rule(settings), domain, number, simd);
  interaction.expect(swarm.cells);
  Exchange exchange(5, number, {});
  Consensus consensus(simd);
  std::vector<double> point(dim);
  for (const Cell& cell : swarm.cells) scatter(cell, domain.box, number);
  for (std::int64_t step = 0; step < 40; ++step) {
    for (const Cell& cell : swarm.cells) {
      if (step > 0) interaction.apply(cell, point, step);
      evaluate_formula(simd, formula, cell.positions(), constants.data(), constants.data(),
                       cell.energies());
      screen_values(simd, cell.energies(), cell.count(), cell.stride(), 1.0);
    }
    consensus.reset(dim);
    consensus.add_exponential(swarm.cells, sharpness, lowest_energy(swarm.cells, simd));
    consensus.sums().combine({});
    consensus.read_point(domain, point);
    if (exchange.is_due(step)) exchange.mix(swarm, step);
  }
  Digest digest;
  for (const Cell& cell : swarm.cells) digest.add(cell.all_rows());
  digest.print("nanbu", number);
}

/// The move of Algorithm 2's pairs.
void pairs(Simd simd, std::size_t dim) {
  const Domain domain(Box::cube(dim, -4.0, 5.0), Boundary::clip);
  const Cell cell(0, 0, kLaneGroup, {dim});
  const Cell consensus(1, 0, kLaneGroup, {dim});
  scatter(cell, domain.box, dim);
  scatter(consensus, domain.box, dim);
  AlignedVector<std::int64_t> partners(kLaneGroup);
  for (std::size_t lane = 0; lane < kLaneGroup; ++lane) {
    partners[lane] = static_cast<std::int64_t>(lane ^ 1);
    cell.energies()[lane] = 1e-7 * cell.positions().data[lane];
  }
  const Pairing pairing{cell.positions(), cell.energies(), partners.data(),
                        consensus.positions().data, true};
  Mover mover(Rule(Settings()), domain, simd);
  mover.prepare(pairing);
  mover.move(pairing, {0, dim, normals(simd, dim * kLaneGroup).data()});
  Digest digest;
  digest.add(cell.positions());
  digest.print("pairs", dim);
}

/// The operations that have vector code. The others are the C library's.
void formulas(Simd simd) {
  using enum Operation;
  constexpr std::size_t kLength = 1008;
  const AlignedVector<float> noise = normals(simd, 4 * kLength);
  AlignedVector<double> rows(noise.begin(), noise.end());
  for (std::size_t i = 0; i < kLength; ++i) rows[i] *= 9.0 * rows[i];
  Frame frame;
  frame[Space::point] = {rows.data(), kLength, 0, 1};
  frame.length = kLength;
  for (const Operation operation : {sqrt, floor, rint, exp, log, sin, cos, atan, tanh, divide,
                                    power, min, product_plus, minus_product}) {
    const Instruction instruction{
        operation, {{{Space::point, 0}, {Space::point, 1}, {Space::point, 2}}}, {Space::point, 3}};
    run_instructions(simd, {&instruction, 1}, frame);
    Digest digest;
    digest.add(frame.at(instruction.result), kLength);
    digest.print("operation", static_cast<std::size_t>(operation));
  }
}

void network(Simd simd) {
  constexpr std::size_t kImages = 24;
  constexpr std::size_t kInputs = 150;
  constexpr std::size_t kClasses = 3;
  PackedMatrix images;
  images.pack(normals(simd, kImages * kInputs).data(), kImages, kInputs, kInputs, 1);
  const AlignedVector<float> noise = normals(simd, kClasses * kInputs * kLaneGroup);
  const AlignedVector<double> weights(noise.begin(), noise.end());
  AlignedVector<float> outputs;
  multiply(simd, images, {weights.data(), kClasses, kLaneGroup}, outputs);
  const std::vector<std::uint32_t> labels(kImages, 1);
  AlignedVector<double> slopes(outputs.size());
  loss_slopes(simd, {outputs.data(), kClasses, kImages, labels}, slopes.data());
  Digest digest;
  digest.add(outputs.data(), outputs.size());
  digest.add(slopes.data(), slopes.size());
  digest.print("network", kInputs);
}

}  // namespace
}  // namespace kbo

int main() {
  const kbo::Simd simd = kbo::resolve_simd(kbo::Simd::automatic);
  for (std::size_t number = 0; number < 60; ++number) kbo::nanbu(simd, number);
  for (const std::size_t dim : {1, 2, 25}) kbo::pairs(simd, dim);
  kbo::formulas(simd);
  kbo::network(simd);
}
