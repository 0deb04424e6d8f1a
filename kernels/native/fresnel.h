// Integrals against finite-frequency kernels: the twin of gswt_kernels/fresnel.py.
#pragma once

#include "look_up.h"

namespace gswt {

template <class Real>
class SplineFresnel {
 public:
  SplineFresnel(Call& call, Real sin_reach)
      : sin_reach_(sin_reach),
        table_(call.next()),
        steps_(call.next().as<Real>(3)),
        edge_(call.next().as<Real>(table_.size(0))) {}

  class OnTile {
   public:
    OnTile(const SplineFresnel& theory, const Arcs<Real>& arcs)
        : theory_(theory), arcs_(arcs), quarters_(arcs.any_circles() ? 4 : 1) {
      const Real reach = std::asin(theory.sin_reach_), last = theory.table_.size(0) - 1;
      for (int p = 0; p < kLanes; ++p) {
        const Real half = half_[p] = std::atan2(arcs.sin_half[p], arcs.cos_half[p]);
        const Real longest = arcs.circles[p] > 0 ? std::max(half, kQuarter - half) : half;
        const int above = static_cast<int>(std::min(last, longest / theory.steps_[0] + 1));
        widest_[p] = std::sin(std::min(theory.edge_[above] + reach, kQuarter));
      }
    }

    Real widest() const { return *std::max_element(widest_.begin(), widest_.end()); }

    bool touches(const Real* knot) const {
      const Real sin_reach = theory_.sin_reach_;
      int count = 0;
#pragma GCC unroll 1
      for (int p = 0; p < kLanes; ++p) {
        const Real across = dot(knot, arcs_.pole, p), inward = dot(knot, arcs_.middle, p);
        const Real aside = std::abs(dot(knot, arcs_.tangent, p));
        const Real past = aside * arcs_.cos_half[p] - inward * arcs_.sin_half[p];
        const bool facing = inward * arcs_.cos_half[p] + aside * arcs_.sin_half[p] > -sin_reach;
        const bool beside = (past <= 0) | (facing & (past < sin_reach)) | (arcs_.circles[p] > 0);
        count += beside & (std::abs(across) <= widest_[p]);
      }
      return count;
    }

    void integrate(int, const Real* knot, int terms, Real* out) const {
      const Table<Real, 3>& table = theory_.table_;
      const Real* const steps = theory_.steps_;
      const Real per_step[] = {1 / steps[0], 1 / steps[1], 1 / steps[2]};
      const Real most_across = table.size(1), most_along = table.size(2);
      Lanes<Real> across, along, places[3], on_real, on_imaginary;
#pragma GCC unroll 1
      for (int p = 0; p < kLanes; ++p) {
        const Real inward = dot(knot, arcs_.middle, p), ahead = dot(knot, arcs_.tangent, p);
        across[p] = angle_of(dot(knot, arcs_.pole, p), std::sqrt(inward * inward + ahead * ahead));
        along[p] = angle_of(ahead, inward);
      }
      TermSums<Real> sums(terms);
      for (int quarter = 0; quarter < quarters_; ++quarter) {
        const Real is_minor = quarter == 0, is_between = quarter % 2;
        int used = 0;
#pragma GCC unroll 1
        for (int p = 0; p < kLanes; ++p) {
          const Real half = half_[p] + is_between * (kQuarter - 2 * half_[p]);
          const Real count = arcs_.circles[p] + is_minor * arcs_.sign[p];
          const Real turned = along[p] - quarter * kQuarter;
          const Real offset = turned < -2 * kQuarter ? turned + 4 * kQuarter : turned;
          places[0][p] = std::abs(half) * per_step[0];
          places[1][p] = std::abs(across[p]) * per_step[1];
          places[2][p] = std::abs(offset) * per_step[2];
          const bool inside = (places[1][p] <= most_across) & (places[2][p] <= most_along);
          on_real[p] = inside ? 2 * half * count : 0;
          on_imaginary[p] = across[p] * offset < 0 ? -on_real[p] : on_real[p];
          used += on_real[p] != 0;
        }
        if (used) table.add_to(sums, places, on_real, on_imaginary);
      }
      sums.write(out);
    }

   private:
    const SplineFresnel& theory_;
    const Arcs<Real>& arcs_;
    int quarters_;
    Lanes<Real> half_, widest_;
  };

 private:
  static constexpr Real kQuarter = kPi / 2;
  Real sin_reach_;
  Table<Real, 3> table_;
  const Real *steps_, *edge_;
};

}  // namespace gswt
