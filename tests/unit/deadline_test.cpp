#include "engine/deadline.hpp"

#include <gtest/gtest.h>

namespace kbo {
namespace {

TEST(Deadline, LooksAheadToALongerStepAndToTheClosing) {
  Deadline deadline(1e6, {});
  deadline.begin();
  for (const Stopwatch step; step.seconds() < 1e-6;) continue;

  EXPECT_FALSE(deadline.is_near());
  EXPECT_FALSE(deadline.is_within(2.0, 0.0));
  EXPECT_TRUE(deadline.is_within(1e6, 0.0));
  EXPECT_TRUE(deadline.is_near(1e6));
}

}  // namespace
}  // namespace kbo
