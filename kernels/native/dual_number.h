// A number that carries its first derivatives through arithmetic.
#pragma once

#include <array>
#include <cmath>

namespace gswt {

// So that one formula serves plain numbers too.
inline double inverse(double a) { return 1 / a; }
inline double square_root(double a) { return std::sqrt(a); }
inline double value_of(double a) { return a; }
inline double largest_size(double a) { return std::abs(a); }

template <class Real, int Count>
struct Dual {
  Real value;
  std::array<Real, Count> slope{};

  Dual(const Real& constant = 0.0) : value(constant) {}

  // The same number in every lane of a vector.
  template <class Narrow>
  explicit Dual(const Dual<Narrow, Count>& a) : value(a.value) {
    for (int i = 0; i < Count; ++i) slope[i] = a.slope[i];
  }

  static Dual variable(double value, int index) {
    Dual result(value);
    result.slope[index] = 1;
    return result;
  }

  template <class Slope>
  static Dual with(const Real& value, Slope slope) {
    Dual result(value);
    for (int i = 0; i < Count; ++i) result.slope[i] = slope(i);
    return result;
  }

  friend Dual operator-(const Dual& a) {
    return with(-a.value, [&](int i) { return -a.slope[i]; });
  }
  friend Dual operator+(const Dual& a, const Real& b) {
    return with(a.value + b, [&](int i) { return a.slope[i]; });
  }
  friend Dual operator*(const Real& a, const Dual& b) {
    return with(a * b.value, [&](int i) { return a * b.slope[i]; });
  }
  friend Dual operator+(const Dual& a, const Dual& b) {
    return with(a.value + b.value, [&](int i) { return a.slope[i] + b.slope[i]; });
  }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return with(a.value - b.value, [&](int i) { return a.slope[i] - b.slope[i]; });
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    const auto slope = [&](int i) { return a.slope[i] * b.value + a.value * b.slope[i]; };
    return with(a.value * b.value, slope);
  }
  friend Dual inverse(const Dual& a) {
    const Real result = inverse(a.value), rate = -(result * result);
    return with(result, [&](int i) { return rate * a.slope[i]; });
  }
  friend Dual square_root(const Dual& a) {
    const Real result = square_root(a.value), rate = 0.5 / result;
    return with(result, [&](int i) { return rate * a.slope[i]; });
  }
  friend const Real& value_of(const Dual& a) { return a.value; }

  friend Dual<double, Count> lane(const Dual& a, int index) {
    const auto slope = [&](int i) { return lane(a.slope[i], index); };
    return Dual<double, Count>::with(lane(a.value, index), slope);
  }
  friend void set_lane(Dual& a, int index, const Dual<double, Count>& to) {
    set_lane(a.value, index, to.value);
    for (int i = 0; i < Count; ++i) set_lane(a.slope[i], index, to.slope[i]);
  }
};

}  // namespace gswt
