// Integrals along great circles: the twins of gswt_kernels/ray.py and nodes.py.
//
// A theory is a class like these. Its `OnTile` says which knots a tile's paths come near, and gives
// a knot's integrals [term][path] in the paths' own frames.
#pragma once

#include <limits>

#include "look_up.h"

namespace gswt {

template <class Real>
struct NearRays {
  const Arcs<Real>& arcs;
  Real sin_reach;
  bool closes_major_arcs;

  Real widest() const { return sin_reach; }

  bool touches(const Real* knot) const {
    int count = 0;
#pragma GCC unroll 1
    for (int p = 0; p < kLanes; ++p) {
      const Real across = dot(knot, arcs.pole, p), inward = dot(knot, arcs.middle, p);
      const Real aside = std::abs(dot(knot, arcs.tangent, p));
      const Real past = arcs.sign[p] * (aside * arcs.cos_half[p] - inward * arcs.sin_half[p]);
      const bool facing = inward * arcs.cos_half[p] + aside * arcs.sin_half[p] > 0;
      const bool alongside =
          (past <= 0) | (2 * arcs.circles[p] + (closes_major_arcs ? 1 : arcs.sign[p]) > 1);
      const Real gap = across * across + (alongside ? 0 : facing ? past * past : 1);
      count += gap < sin_reach * sin_reach;
    }
    return count;
  }
};

template <class Real>
class SplineRays {
 public:
  SplineRays(Call& call, Real sin_reach) : sin_reach_(sin_reach), table_(call.next()) {}

  class OnTile : public NearRays<Real> {
   public:
    OnTile(const SplineRays& theory, const Arcs<Real>& arcs)
        : NearRays<Real>{arcs, theory.sin_reach_, false},
          table_(theory.table_),
          any_circles_(arcs.any_circles()) {}

    void integrate(int, const Real* knot, int terms, Real* out) const {
      const Arcs<Real>& arcs = this->arcs;
      const Real last = table_.size(1) - 1, per_unit = last / this->sin_reach;
      TermSums<Real> sums(terms);
      Lanes<Real> places[2], on_real, on_imaginary;
      for (const Real side : {-1, 1}) {
#pragma GCC unroll 1
        for (int p = 0; p < kLanes; ++p) {
          const Real across = dot(knot, arcs.pole, p), inward = dot(knot, arcs.middle, p);
          const Real ahead = dot(knot, arcs.tangent, p), sine = side * arcs.sin_half[p];
          const Real near = ahead * arcs.cos_half[p] - inward * sine;
          const bool facing = inward * arcs.cos_half[p] + ahead * sine > 0;
          const Real offset = facing ? near : ahead < 0 ? -1 : 1, factor = -side * arcs.sign[p];
          places[0][p] = std::abs(across) * per_unit;
          places[1][p] = std::abs(offset) * per_unit;
          on_real[p] = offset < 0 ? -factor : factor;
          on_imaginary[p] = across < 0 ? -factor : factor;
        }
        table_.add_to(sums, places, on_real, on_imaginary);
      }
      if (any_circles_) {
        places[1].fill(last);
        on_imaginary.fill(0);
        for (int p = 0; p < kLanes; ++p) on_real[p] = 2 * arcs.circles[p];
        table_.add_to(sums, places, on_real, on_imaginary);
      }
      sums.write(out);
    }

   private:
    const Table<Real, 2>& table_;
    bool any_circles_;
  };

 private:
  Real sin_reach_;
  Table<Real, 2> table_;
};

template <class Real>
class NodeRays {
  static constexpr int kWindow = 20, kMostTriangles = 12;

 public:
  NodeRays(Call& call, Real sin_reach)
      : sin_reach_(sin_reach), triangles_(call.peek().length(1)), planes_(call.next().as<Real>()) {
    require(triangles_ <= kMostTriangles, "a node has too many triangles");
  }

  class OnTile : public NearRays<Real> {
   public:
    OnTile(const NodeRays& theory, const Arcs<Real>& arcs)
        : NearRays<Real>{arcs, theory.sin_reach_, true},
          theory_(theory),
          reach_(std::asin(theory.sin_reach_)) {
      for (int p = 0; p < kLanes; ++p) half_[p] = std::atan2(arcs.sin_half[p], arcs.cos_half[p]);
    }

    void integrate(int node, const Real* knot, int terms, Real* out) const {
      const Arcs<Real>& arcs = this->arcs;
      const Star star = star_of(node, knot);
      Lanes<Real> total = sampled(star, half_, false), half_circle;
      for (int p = 0; p < kLanes; ++p) total[p] *= arcs.sign[p];
      if (arcs.any_circles()) {
        half_circle.fill(kPi);
        const Lanes<Real> circle = sampled(star, half_circle, true);
        for (int p = 0; p < kLanes; ++p) total[p] += arcs.circles[p] * circle[p];
      }
      for (int t = 0; t < terms; ++t) {
        for (int p = 0; p < kLanes; ++p) out[t * kLanes + p] = t && t % 2 == 0 ? 0 : total[p];
      }
    }

   private:
    // The two planes of each triangle round a node, seen from the nearest point of each path.
    struct Star {
      Lanes<Real> along, is_near, at_foot[2 * kMostTriangles], slope[2 * kMostTriangles];
    };

    Star star_of(int node, const Real* knot) const {
      const Arcs<Real>& arcs = this->arcs;
      const Real* const planes = theory_.planes_ + Index{node} * theory_.triangles_ * 6;
      Star star;
      Lanes<Real> cos, sin;
      for (int p = 0; p < kLanes; ++p) {
        const Real inward = dot(knot, arcs.middle, p), ahead = dot(knot, arcs.tangent, p);
        const Real square = inward * inward + ahead * ahead;
        const Real scale = 1 / std::sqrt(square > Real{0.25} ? square : 1);
        star.along[p] = angle_of(ahead, inward);
        star.is_near[p] = square > Real{0.25} ? 1 : 0;
        cos[p] = inward * scale;
        sin[p] = ahead * scale;
      }
      for (int i = 0; i < 2 * theory_.triangles_; ++i) {
        for (int p = 0; p < kLanes; ++p) {
          const Real inward = dot(planes + 3 * i, arcs.middle, p);
          const Real ahead = dot(planes + 3 * i, arcs.tangent, p);
          star.at_foot[i][p] = cos[p] * inward + sin[p] * ahead;
          star.slope[i][p] = cos[p] * ahead - sin[p] * inward;
        }
      }
      return star;
    }

    Lanes<Real> sampled(const Star& star, const Lanes<Real>& half, bool closed) const {
      Lanes<Real> count, step, first, total{};
      for (int p = 0; p < kLanes; ++p) {
        count[p] = std::max<Real>(std::ceil(half[p] / reach_ * (kWindow - 1)), kWindow);
        step[p] = 2 * half[p] / count[p];
        first[p] = std::ceil((star.along[p] - reach_ + half[p]) / step[p] - Real{0.5});
        first[p] = closed || first[p] > 0 ? first[p] : 0;
        count[p] = closed ? std::numeric_limits<Real>::max() : count[p];
      }
      for (int sample = 0; sample < kWindow; ++sample) {
        Lanes<Real> weight, tangent, hat;
#pragma GCC unroll 1
        for (int p = 0; p < kLanes; ++p) {
          const Real index = first[p] + sample;
          const Real offset = (index + Real{0.5}) * step[p] - half[p] - star.along[p];
          const Real square = offset * offset;
          weight[p] = (std::abs(offset) < reach_) & (index < count[p]) ? star.is_near[p] : 0;
          tangent[p] = offset * (1 + square * (Real{1} / 3 + square * 2 / 15));
          hat[p] = std::numeric_limits<Real>::max();
        }
        for (int i = 0; i < 2 * theory_.triangles_; i += 2) {
#pragma GCC unroll 1
          for (int p = 0; p < kLanes; ++p) {
            const Real ratio = (star.at_foot[i][p] + tangent[p] * star.slope[i][p]) /
                               (star.at_foot[i + 1][p] + tangent[p] * star.slope[i + 1][p]);
            hat[p] = ratio < hat[p] ? ratio : hat[p];
          }
        }
#pragma GCC unroll 1
        for (int p = 0; p < kLanes; ++p) total[p] += (weight[p] > 0) & (hat[p] > 0) ? hat[p] : 0;
      }
      for (int p = 0; p < kLanes; ++p) total[p] *= step[p];
      return total;
    }

    const NodeRays& theory_;
    Real reach_;
    Lanes<Real> half_;
  };

 private:
  Real sin_reach_;
  int triangles_;
  const Real* planes_;
};

}  // namespace gswt
