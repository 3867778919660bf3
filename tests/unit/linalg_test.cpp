#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "linalg/cholesky.hpp"
#include "linalg/jacobi.hpp"
#include "linalg/product.hpp"
#include "tests/unit/each_simd.hpp"

namespace kbo {
namespace {

/// The matrix with 2 on its diagonal and -1 beside it.
Matrix second_difference(std::size_t size) {
  Matrix matrix = Matrix::diagonal(Vector(size, 2.0));
  for (std::size_t i = 1; i < size; ++i) matrix[i][i - 1] = matrix[i - 1][i] = -1;
  return matrix;
}

/// Its eigenvalues, in ascending order.
Vector second_difference_spectrum(std::size_t size) {
  Vector values;
  for (std::size_t k = 1; k <= size; ++k) {
    values.push_back(2 - 2 * std::cos(std::numbers::pi * static_cast<double>(k) /
                                      static_cast<double>(size + 1)));
  }
  return values;
}

template <class Entry>
BlockBuffer block_of(std::size_t rows, std::size_t columns, Entry entry) {
  BlockBuffer buffer(rows, columns);
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < columns; ++j) {
      buffer.view().row(i)[j] = entry(static_cast<double>(i), static_cast<double>(j));
    }
  }
  return buffer;
}

Vector ascending(Vector values) {
  std::ranges::sort(values);
  return values;
}

auto is_near_each(const Vector& expected, double tolerance) {
  return testing::Pointwise(testing::DoubleNear(tolerance), expected);
}

TEST(LinearAlgebra, TriangleOfOnesTimesItsTransposeCountsTheSharedRows) {
  constexpr std::size_t kSize = 37;
  BlockBuffer ones = block_of(kSize, kSize, [](double i, double j) { return i <= j ? 1 : 0; });
  const StridedMatrix transposed{ones.view().data, 1, ones.view().stride};
  for (const Simd simd : each_simd()) {
    for (const Skip skip : {Skip::nothing, Skip::zeros_above, Skip::result_below}) {
      BlockBuffer product(kSize, kSize);

      multiply(simd, transposed, ones.view(), product.view(), skip);

      for (std::size_t i = 0; i < kSize; ++i) {
        for (std::size_t j = skip == Skip::result_below ? i : 0; j < kSize; ++j) {
          EXPECT_EQ(product.view().row(i)[j], std::min(i, j) + 1);
        }
      }
    }
  }
}

TEST(LinearAlgebra, CholeskyFactorOfTheMatrixOfMinimaIsATriangleOfOnes) {
  constexpr std::size_t kSize = 37;
  for (const Simd simd : each_simd()) {
    // The last column is a right side.
    BlockBuffer matrix =
        block_of(kSize, kSize + 1, [](double i, double j) { return i <= j ? i + 1 : -7; });

    ASSERT_TRUE(cholesky(simd, matrix.view()));

    for (std::size_t i = 0; i < kSize; ++i) {
      for (std::size_t j = i; j <= kSize; ++j) EXPECT_EQ(matrix.view().row(i)[j], 1.0);
    }
  }
}

TEST(LinearAlgebra, CholeskySolvesThePoissonEquation) {
  constexpr std::size_t kSize = 21;
  BlockBuffer matrix(kSize, kSize);
  Vector parabola;
  for (std::size_t i = 0; i < kSize; ++i) {
    std::ranges::copy(second_difference(kSize).column(i), matrix.view().row(i));
    parabola.push_back(static_cast<double>((i + 1) * (kSize - i)));
  }
  Vector solution(kSize, 2.0);

  ASSERT_TRUE(cholesky(Simd::portable, matrix.view()));
  solve_lower(matrix.view(), solution);
  solve_upper(matrix.view(), solution);

  EXPECT_THAT(solution, is_near_each(parabola, 1e-11));
}

TEST(LinearAlgebra, CholeskyRefusesAMatrixThatIsNotClearlyPositiveDefinite) {
  const auto accepts = [](double correlation, double least_pivot) {
    BlockBuffer matrix =
        block_of(2, 2, [&](double i, double j) { return i == j ? 1 : correlation; });
    return cholesky(Simd::portable, matrix.view(), least_pivot);
  };

  EXPECT_TRUE(accepts(0.999, 0.0));
  EXPECT_FALSE(accepts(0.999, 0.01));
  EXPECT_FALSE(accepts(1.0, 0.0));
  EXPECT_FALSE(accepts(1.5, 0.0));
  EXPECT_FALSE(accepts(NAN, 0.0));
}

TEST(LinearAlgebra, CholeskyGivesTheSameBitsAtEachVectorWidth) {
  constexpr std::size_t kSize = 41;
  Vector earlier;
  for (const Simd simd : each_simd()) {
    if (simd == Simd::portable) continue;
    BlockBuffer matrix =
        block_of(kSize, kSize, [](double i, double j) { return 1 / (1 + std::abs(i - j)); });
    Vector solution(kSize, 1.0);

    ASSERT_TRUE(cholesky(simd, matrix.view()));
    solve_upper(matrix.view(), solution);

    EXPECT_TRUE(earlier.empty() || solution == earlier);
    earlier = solution;
  }
}

TEST(LinearAlgebra, EigensystemOfASecondDifferenceIsTheKnownOne) {
  const Matrix matrix = second_difference(12);

  const Eigensystem eigen(matrix);

  EXPECT_THAT(ascending(eigen.values), is_near_each(second_difference_spectrum(12), 1e-13));
  for (std::size_t k = 0; k < matrix.rows(); ++k) {
    EXPECT_NEAR(norm(eigen.vectors[k]), 1.0, 1e-13);
    EXPECT_THAT(times(matrix, eigen.vectors[k]),
                is_near_each(scaled(eigen.vectors[k], eigen.values[k]), 1e-12));
  }
}

TEST(LinearAlgebra, SingularValuesOfAFirstDifferenceAreTheRootsOfThatSpectrum) {
  constexpr std::size_t kColumns = 9;
  Matrix columns(kColumns, kColumns + 1);
  for (std::size_t j = 0; j < kColumns; ++j) {
    columns[j][j] = 1;
    columns[j][j + 1] = -1;
  }
  Vector roots = second_difference_spectrum(kColumns);
  for (double& value : roots) value = std::sqrt(value);

  const Svd svd(columns);

  EXPECT_THAT(ascending(svd.values()), is_near_each(roots, 1e-14));
  for (std::size_t k = 0; k < kColumns; ++k) {
    // U' A v_k is s_k times the k-th unit vector.
    Vector expected(kColumns);
    expected[k] = svd.values()[k];
    EXPECT_THAT(svd.left_components(combine(columns, svd.right_vectors()[k])),
                is_near_each(expected, 1e-13));
  }
}

TEST(LinearAlgebra, SvdResolvesWhatTheNormalEquationsWouldLose) {
  // Läuchli's matrix: A'A rounds to a matrix of ones.
  Matrix columns;
  columns.append(Vector{1, 1e-10, 0});
  columns.append(Vector{1, 0, 1e-10});
  columns.append(Vector{0, 0, 0});

  const Vector values = ascending(Svd(columns).values());

  EXPECT_EQ(values[0], 0.0);
  EXPECT_NEAR(values[1], 1e-10, 1e-22);
  EXPECT_NEAR(values[2], std::numbers::sqrt2, 1e-15);
}

}  // namespace
}  // namespace kbo
