#include <gtest/gtest.h>

#include "parallel/fault.hpp"
#include "parallel/launch.hpp"
#include "tests/mpi/world.hpp"

namespace kbo {
namespace {

const MpiSession* launch = nullptr;

}  // namespace

const Communicator& world() { return launch->world(); }

}  // namespace kbo

int main(int argc, char** argv) {
  const kbo::MpiSession launch;
  kbo::launch = &launch;
  // Tests raise faults on purpose, and a slow machine must not turn one into an exit.
  kbo::Fault::set_alarm(nullptr);
  if (!launch.world().is_root()) GTEST_FLAG_SET(brief, true);
  testing::InitGoogleTest(&argc, argv);
  return launch.world().any(RUN_ALL_TESTS() != 0) ? 1 : 0;
}
