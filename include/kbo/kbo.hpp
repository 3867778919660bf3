#pragma once

// The whole C++ interface.

#include "kbo/ask_tell.hpp"
#include "kbo/minimize.hpp"
#include "kbo/questions.hpp"
#include "kbo/training.hpp"
