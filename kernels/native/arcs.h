// The paths of one tile, side by side, as gswt_kernels.sphere.packed gives them.
#pragma once

#include <array>
#include <cmath>

#include "products.h"

namespace gswt {

constexpr double kPi = 3.14159265358979323846;

template <class Real>
using Lanes = std::array<Real, kLanes>;

template <class Real>
struct Arcs {
  Real pole[3][kLanes], middle[3][kLanes], tangent[3][kLanes];
  Real cos_half[kLanes], sin_half[kLanes], circles[kLanes], sign[kLanes];

  bool any_circles() const { return *std::max_element(circles, circles + kLanes) > 0; }
};

template <class Real>
[[gnu::always_inline]] inline Real dot(const Real* point, const Real (&vectors)[3][kLanes], int p) {
  return point[0] * vectors[0][p] + point[1] * vectors[1][p] + point[2] * vectors[2][p];
}

// atan2 without branches or calls, so that a loop over lanes becomes vector instructions.
template <class Real>
[[gnu::always_inline]] inline Real angle_of(Real y, Real x) {
  constexpr Real kTanEighth = 0.41421356237309505, kTiny = 1e-30, kHalfTurn = kPi;
  constexpr int kSeriesTerms = sizeof(Real) == 4 ? 9 : 20;
  const Real up = std::abs(y), across = std::abs(x);
  const Real small = up < across ? up : across, large = up < across ? across : up;
  const bool is_far = small > kTanEighth * large;
  const Real t = (is_far ? small - large : small) / ((is_far ? small + large : large) + kTiny);
  Real series = 0;
#pragma GCC unroll 20
  for (int n = kSeriesTerms - 1; n >= 0; --n) series = Real{1} / (2 * n + 1) - t * t * series;
  Real angle = t * series + (is_far ? kHalfTurn / 4 : 0);
  angle = up > across ? kHalfTurn / 2 - angle : angle;
  angle = x < 0 ? kHalfTurn - angle : angle;
  return y < 0 ? -angle : angle;
}

}  // namespace gswt
