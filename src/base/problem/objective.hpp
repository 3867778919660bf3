#pragma once

// This header has moved. Include it from its new folder.
#include "evaluation/objective.hpp"
