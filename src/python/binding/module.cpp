#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <array>

#include "cli/plot_inputs.hpp"
#include "parallel/native.hpp"
#include "problem/builtin.hpp"
#include "problem/objectives.hpp"
#include "python/binding/ask_tell.hpp"
#include "python/binding/jobs.hpp"
#include "simulator/environment.hpp"
#include "support/utf8.hpp"
#include "support/version.hpp"

// kbo._core, whose types _core.pyi gives. Only the package calls it.
namespace kbo::python {
namespace {

nb::list options_of(const std::string& command) {
  // In the order of Option::Kind.
  constexpr std::array kKinds = {"flag", "integer", "real", "list", "choice", "text", "text"};
  const CallOptions request(command, {});
  nb::list rows;
  for (const Option& option : request.options.all()) {
    rows.append(nb::make_tuple(option.name, kKinds.at(static_cast<std::size_t>(option.kind)),
                               option.repeatable, option.placeholder, option.help, option.group));
  }
  return rows;
}

std::vector<std::string> builtin_names() {
  std::vector<std::string> names;
  for (const Builtin& builtin : builtins()) names.emplace_back(builtin.name);
  return names;
}

nb::dict child_environment() {
  nb::dict variables;
  for (const std::string& entry : inherited_environment()) {
    const std::size_t mark = entry.find('=');
    if (mark == 0 || mark == std::string::npos) continue;
    variables[nb::bytes(entry.data(), mark)] = nb::bytes(entry.c_str() + mark + 1);
  }
  return variables;
}

void raise_as(const char* name, const Error& error) {
  const nb::object type = nb::module_::import_("kbo._errors").attr(name);
  const nb::object exception = type(as_utf8(error.what()));
  exception.attr("is_of_core") = true;
  PyErr_SetObject(type.ptr(), exception.ptr());
}

void translate(const std::exception_ptr& exception, void* /*payload*/) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    raise_as("InputError", error);
  } catch (const Error& error) {
    raise_as("Error", error);
  }
}

void define(nb::module_& module) {
  using nb::arg;
  // A script may well end with a search still alive.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  module.attr("__version__") = std::string(version());
  module.attr("has_mpi") = kHasMpi;
  module.attr("most_objectives") = kMostObjectives;
  module.def("mpi_name", mpi_name)
      .def("child_environment", child_environment)
      .def("leave_default_binding", leave_default_binding)
      .def("functions", builtin_names)
      .def("options", options_of)
      .def("with_config", with_config, arg(), arg().none(), arg())
      .def("stored_options", stored_options)
      .def("describe", describe)
      .def("run", run, arg(), arg().none(), arg(), arg().none(), arg())
      .def("check", check, arg(), arg().none(), arg(), arg().none(), arg())
      .def("study", study, arg(), arg().none(), arg(), arg().none(), arg(), arg().none())
      .def("serve_study", serve_study, arg(), arg().none())
      .def("stored_run", stored_run)
      .def("stored_study", stored_study)
      .def("landscape",
           [](const std::string& path) { return landscape_of(FileReader(path), false); })
      .def("gather_journals", [](const std::string& path, const std::string& copy) {
        return gather_journals(FileReader(path), copy);
      });
  define_ask_tell(module);
}

}  // namespace
}  // namespace kbo::python

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro fixes the signature.
NB_MODULE(_core, module) { kbo::python::define(module); }
