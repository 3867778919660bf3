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

using detail::AskTellSession;

void begin_session(AskTellSession* place, const Pairs& given, bool resumes) {
  RunSpec spec = CallOptions("run", given).run;
  spec.settings.resume = resumes;
  new (place) AskTellSession(spec);
}

nb::bytearray question_of(const AskTellSession& session) {
  const detail::PointRows rows = session.question();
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
  // Pickles know the class by this name.
  nb::class_<AskTellSession>(module, "Dialogue")
      .def("__init__", begin_session)
      .def("is_over", &AskTellSession::is_over)
      .def("question", question_of)
      .def("answer", [](AskTellSession& session,
                        const nb::bytes& values) { session.answer(numbers_in(values)); })
      .def("report",
           [](const AskTellSession& session) {
             return std::pair(run_report(session.outcome(), session.problem()),
                              session.result().storage_failure);
           })
      .def("__getstate__",
           [](const AskTellSession& session) {
             const std::string saved = session.save();
             return nb::bytes(saved.data(), saved.size());
           })
      .def("__setstate__", [](AskTellSession& place, const nb::bytes& saved) {
        new (&place) AskTellSession(std::string_view(saved.c_str(), saved.size()));
      });
}

}  // namespace kbo::python
