// The arrays of one call from Python, and the kernels that can be called.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <type_traits>
#include <vector>

namespace gswt {

using Index = std::int64_t;

enum class Type { kInt8, kInt16, kInt32, kInt64, kFloat, kDouble, kOther };

template <class T>
constexpr Type type_of() {
  if (std::is_same_v<T, float>) return Type::kFloat;
  if (std::is_same_v<T, double>) return Type::kDouble;
  constexpr Type by_size[] = {Type::kInt8, Type::kInt16, Type::kInt32, Type::kOther, Type::kInt64};
  return by_size[sizeof(T) / 2];
}

inline void require(bool holds, const char* fault) {
  if (!holds) throw std::invalid_argument(fault);
}

struct Array {
  void* data;
  Type type;
  std::vector<Index> shape;
  Index size;

  template <class T>
  bool holds() const {
    return type == type_of<T>();
  }
  template <class T>
  T* as() const {
    require(holds<T>(), "an array has the wrong type");
    return static_cast<T*>(data);
  }
  template <class T>
  T* as(Index expected) const {
    require(size == expected, "an array has the wrong size");
    return as<T>();
  }
  template <class T>
  T scalar() const {
    return *as<T>(1);
  }
  int length(int axis) const { return static_cast<int>(shape.at(axis)); }
};

// A kernel takes its arguments in the order in which Python gives them.
struct Call {
  std::vector<Array> arguments, results;
  std::size_t taken = 0;

  const Array& next() { return arguments.at(taken++); }
  const Array& peek() const { return arguments.at(taken); }
  const Array& result(int index = 0) const { return results.at(index); }
};

void order_paths(Call& call);
void touched_knots(Call& call);
void listed_knots(Call& call);
void build_tiles(Call& call);
void forward(Call& call);
void adjoint(Call& call);
void misfit_gradient(Call& call);
void gram_diagonal(Call& call);
void gram(Call& call);
void add_penalty(Call& call);
void factorise(Call& call);
void lower_half(Call& call);
void symmetric_times(Call& call);
void solve_modes(Call& call);

}  // namespace gswt
