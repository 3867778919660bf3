#include "python/binding/ask_tell.hpp"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "kbo/detail/engine.hpp"
#include "python/binding/report.hpp"
#include "python/binding/request.hpp"

namespace kbo::python {
namespace {

using detail::Dialogue;

void begin_dialogue(Dialogue* place, const Pairs& given, bool resumes) {
  RunSpec spec = CallOptions("run", given).run;
  spec.settings.resume = resumes;
  new (place) Dialogue(spec);
}

nb::bytearray question_of(const Dialogue& dialogue) {
  const detail::PointRows rows = dialogue.question();
  const std::size_t row_bytes = rows.dim * sizeof(double);
  nb::bytearray bytes(nullptr, rows.count * row_bytes);
  for (std::size_t i = 0; i < rows.count; ++i) {
    std::memcpy(static_cast<char*>(bytes.data()) + i * row_bytes, rows.data + i * rows.spacing,
                row_bytes);
  }
  return bytes;
}

}  // namespace

void define_ask_tell(nb::module_& module) {
  nb::class_<Dialogue>(module, "Dialogue")
      .def("__init__", begin_dialogue)
      .def("is_over", &Dialogue::is_over)
      .def("question", question_of)
      .def("answer",
           [](Dialogue& dialogue, const nb::bytes& values) { dialogue.answer(numbers_in(values)); })
      .def("report",
           [](const Dialogue& dialogue) {
             return std::pair(run_report(dialogue.outcome(), dialogue.problem()),
                              dialogue.result().storage_failure);
           })
      .def("__getstate__",
           [](const Dialogue& dialogue) {
             const std::string saved = dialogue.save();
             return nb::bytes(saved.data(), saved.size());
           })
      .def("__setstate__", [](Dialogue& place, const nb::bytes& saved) {
        new (&place) Dialogue(std::string_view(saved.c_str(), saved.size()));
      });
}

}  // namespace kbo::python
