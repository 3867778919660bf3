#include "cli/json.hpp"

#include <nlohmann/json.hpp>

#include "support/text.hpp"

namespace kbo {

using Value = nlohmann::ordered_json;

Json::Json() : value_(std::make_unique<Value>()) {}
Json::Json(bool value) : value_(std::make_unique<Value>(value)) {}
Json::Json(std::int64_t value) : value_(std::make_unique<Value>(value)) {}
Json::Json(std::uint64_t value) : value_(std::make_unique<Value>(value)) {}
Json::Json(double value) : value_(std::make_unique<Value>(value)) {}
Json::Json(std::string_view text) : value_(std::make_unique<Value>(text)) {}
Json::Json(const Json& other) : value_(std::make_unique<Value>(*other.value_)) {}
Json::~Json() = default;

Json& Json::operator=(const Json& other) {
  if (this != &other) *value_ = *other.value_;
  return *this;
}

Json Json::object() {
  Json json;
  *json.value_ = Value::object();
  return json;
}

Json Json::list() {
  Json json;
  *json.value_ = Value::array();
  return json;
}

Json& Json::set(const std::string& key, const Json& value) {
  (*value_)[key] = *value.value_;
  return *this;
}

Json& Json::add(const std::string& key, const Json& value) {
  value_->get_ref<Value::object_t&>().emplace_back(key, *value.value_);
  return *this;
}

Json& Json::set_at(std::string_view path, const Json& value) {
  Value* place = value_.get();
  for (const std::string_view key : split(path, '/')) place = &(*place)[std::string(key)];
  *place = *value.value_;
  return *this;
}

Json& Json::push(const Json& value) {
  value_->push_back(*value.value_);
  return *this;
}

std::string Json::text() const {
  return value_->dump(-1, ' ', false, Value::error_handler_t::replace) + '\n';
}

}  // namespace kbo
