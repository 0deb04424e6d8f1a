// Four doubles that take each operation together.
#pragma once

#include <algorithm>
#include <cmath>

namespace gswt {

class FourDoubles {
  using Vector = double __attribute__((vector_size(32)));
  using Self = FourDoubles;

 public:
  FourDoubles(double all = 0) : lanes_{all, all, all, all} {}

  friend double lane(const Self& a, int i) { return a.lanes_[i]; }
  friend void set_lane(Self& a, int i, double to) { a.lanes_[i] = to; }

  friend Self operator-(const Self& a) { return Self(-a.lanes_); }
  friend Self operator+(const Self& a, const Self& b) { return Self(a.lanes_ + b.lanes_); }
  friend Self operator-(const Self& a, const Self& b) { return Self(a.lanes_ - b.lanes_); }
  friend Self operator*(const Self& a, const Self& b) { return Self(a.lanes_ * b.lanes_); }
  friend Self inverse(const Self& a) { return Self(1 / a.lanes_); }
  friend const Self& value_of(const Self& a) { return a; }
  friend double largest_size(const Self& a) {
    const auto size = [&](int i) { return std::abs(a.lanes_[i]); };
    return std::max(std::max(size(0), size(1)), std::max(size(2), size(3)));
  }

 private:
  explicit FourDoubles(const Vector& lanes) : lanes_(lanes) {}

  Vector lanes_;
};

}  // namespace gswt
