// Multilinear interpolation in a table whose terms lie side by side, four of them at a time.
#pragma once

#include "arcs.h"

namespace gswt {

constexpr int kMostTerms = 12;

template <class Real>
using FourTerms = typename VectorOf<Real, 4 * sizeof(Real)>::Type;

// One knot's integrals along a tile's paths. Terms 2, 4, ... are the imaginary parts.
template <class Real>
struct TermSums {
  FourTerms<Real> sums[kMostTerms / 4][kLanes];
  int terms;

  explicit TermSums(int terms) : terms(terms) {
    std::memset(sums, 0, (terms + 3) / 4 * sizeof sums[0]);
  }
  void write(Real* out) const {
    for (int t = 0; t < terms; ++t) {
      for (int p = 0; p < kLanes; ++p) out[t * kLanes + p] = sums[t / 4][p][t % 4];
    }
  }
};

template <class Real, int Axes>
class Table {
 public:
  // values[..., term] has one spare slice on its first axis, which four terms may reach into.
  explicit Table(const Array& values) : values_(values.as<Real>()) {
    require(values.size < (Index{1} << 31), "a table is too large");
    for (int axis = Axes - 1, stride = values.length(Axes); axis >= 0; --axis) {
      sizes_[axis] = values.length(axis) - (axis == 0);
      strides_[axis] = stride;
      stride *= sizes_[axis];
    }
  }

  int size(int axis) const { return sizes_[axis]; }

  // At places counted in steps, with one factor on the real terms and one on the imaginary.
  void add_to(TermSums<Real>& out, const Lanes<Real> (&places)[Axes], const Lanes<Real>& on_real,
              const Lanes<Real>& on_imaginary) const {
    Lanes<int> corner{};
    Lanes<Real> fractions[Axes];
    for (int axis = 0; axis < Axes; ++axis) {
      const int last = sizes_[axis] - 1, stride = strides_[axis];
#pragma GCC unroll 1
      for (int p = 0; p < kLanes; ++p) {
        const Real place = places[axis][p] < last ? places[axis][p] : last;
        const int below = static_cast<int>(place), cell = below < last ? below : last - 1;
        fractions[axis][p] = place - cell;
        corner[p] += cell * stride;
      }
    }
    for (int first = 0; first < out.terms; first += 4) {
      const FourTerms<Real> is_imaginary = {Real(first > 0), 0, 1, 0};
      for (int p = 0; p < kLanes; ++p) {
        FourTerms<Real> found;
        blend<0>(values_ + corner[p] + first, fractions, p, found);
        const auto factor = (1 - is_imaginary) * on_real[p] + is_imaginary * on_imaginary[p];
        out.sums[first / 4][p] += factor * found;
      }
    }
  }

 private:
  template <int Axis>
  [[gnu::always_inline]] void blend(const Real* at, const Lanes<Real> (&fractions)[Axes], int p,
                                    FourTerms<Real>& out) const {
    if constexpr (Axis == Axes) {
      std::memcpy(&out, at, sizeof out);
    } else {
      FourTerms<Real> far;
      blend<Axis + 1>(at, fractions, p, out);
      blend<Axis + 1>(at + strides_[Axis], fractions, p, far);
      out += fractions[Axis][p] * (far - out);
    }
  }

  const Real* values_;
  int sizes_[Axes], strides_[Axes];
};

}  // namespace gswt
