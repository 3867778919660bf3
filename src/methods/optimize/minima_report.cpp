#include "methods/optimize/minima_report.hpp"

namespace kbo {

void report_minima(Report& report, std::span<const FoundMinimum> minima, std::size_t dim) {
  std::vector<double> values;
  std::vector<double> points;
  for (const FoundMinimum& minimum : minima) {
    values.push_back(minimum.value);
    points.insert(points.end(), minimum.point.begin(), minimum.point.end());
  }
  const FigureStyle of_points{
      .format = "{:.7g}", .kind = FigureKind::point, .width = dim, .index = FigureIndex::variable};
  report.table("minima", {{"value", values}, {"point", points, of_points}}, {.label = "minima"});
}

std::vector<FoundMinimum> minima_in(const Report& report) {
  std::vector<FoundMinimum> minima;
  const ReportEntry* points = report.find("minima/point");
  for (const double value : report.numbers("minima/value")) {
    const std::span<const double> point = points->row(minima.size());
    minima.push_back({value, {point.begin(), point.end()}});
  }
  return minima;
}

}  // namespace kbo
