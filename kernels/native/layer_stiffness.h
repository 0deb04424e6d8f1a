// The exact dynamic stiffness of a flat, uniform, transversely isotropic layer.
//
// The energy is that of gswt_kernels/radial.py on an infinite radius, with z downward:
//
//     C U'² - 2Fk U'V + A k²V² + L (V' + kU)² - ρω² (U² + V²)     for Rayleigh waves,
//     L W'² + (N k² - ρω²) W²                                     for Love waves.
//
// Any motion of a layer is the sum of one that is even about its middle and one that is odd. Both
// need only tanh(νh/2) / ν, which is a smooth function of ν². So nothing overflows, and waves that
// decay, waves that travel and the complex ν of anisotropy all take the same arithmetic.
#pragma once

#include "dual_number.h"

namespace gswt::flat {

// A function of a 2 × 2 matrix M = m I + Y, where Y² = spread I: it is mean I + part Y.
template <class Number>
struct MatrixFunction {
  Number mean, part, spread;
  using Self = MatrixFunction;

  friend Self operator+(const Self& a, double b) { return {a.mean + b, a.part, a.spread}; }
  template <class Real>
  friend Self operator*(const Real& a, const Self& b) {
    return {a * b.mean, a * b.part, b.spread};
  }
  friend Self operator*(const Self& a, const Self& b) {
    return {a.mean * b.mean + a.spread * a.part * b.part, a.mean * b.part + a.part * b.mean,
            a.spread};
  }
  friend Self inverse(const Self& a) {
    const Number scale = inverse(a.mean * a.mean - a.spread * a.part * a.part);
    return {scale * a.mean, -(scale * a.part), a.spread};
  }
};

// tanh(νh/2) / ν from ν², where |νh|⁴ is at most `largest`.
template <class Square, class Real>
Square half_tanh(const Square& nu2, const Real& thickness, double largest) {
  double share = 0.5;
  int doublings = 0;
  for (largest /= 16; largest > 9 && share > 0; largest /= 16, share /= 2) ++doublings;
  // Nine terms of Lambert's continued fraction, which give 11 digits where |x| < 3.
  const Real step = share * thickness;
  const Square x = (step * step) * nu2;
  const Square above = (((x + 990.0) * x + 135135.0) * x + 4729725.0) * x + 34459425.0;
  const Square below = (((45.0 * x + 13860.0) * x + 945945.0) * x + 16216200.0) * x + 34459425.0;
  Square t = step * (above * inverse(below));
  for (; doublings > 0; --doublings) t = 2.0 * (t * inverse(nu2 * t * t + 1.0));
  return t;
}

// The forces on one face for its own displacement, when the other face mirrors it or opposes it.
template <class Stiffness>
struct EvenAndOdd {
  Stiffness even, odd;
};

// For the energy modulus × (W'² + ν² W²): a Love wave, or the pressure in water.
template <class Number, class Real>
EvenAndOdd<Number> scalar_stiffness(const Number& modulus, const Number& nu2,
                                    const Real& thickness) {
  const double phase2 = largest_size(value_of(nu2) * thickness * thickness);
  const Number t = half_tanh(nu2, thickness, phase2 * phase2);
  return {modulus * nu2 * t, modulus * inverse(t)};
}

// A symmetric matrix over (U, V).
template <class Number>
struct Symmetric {
  Number uu, uv, vv;

  Number determinant() const { return uu * vv - uv * uv; }
  // The same stiffness, upside down.
  Symmetric mirrored() const { return {uu, -uv, vv}; }
  auto in_lane(int i) const {
    return Symmetric<decltype(lane(uu, i))>{lane(uu, i), lane(uv, i), lane(vv, i)};
  }
};

// A material at one frequency, as the equations of motion use it.
template <class Number>
struct Medium {
  Number inertia;           // ρω²
  Number l, n;              // the shear moduli
  Number by_l, by_c;        // 1/L and 1/C
  Number f_by_c, in_plane;  // F/C, and A - F²/C
};

// With the tractions R and S, (V, R)' = P (U, S) and (U, S)' = Q (V, R). P and Q have no trace, so
// their squares are numbers, and the eigenvalues of M = PQ are the two ν².
template <class Number>
class RayleighLayer {
 public:
  RayleighLayer(const Medium<Number>& medium, const Number& k) {
    const Number k2 = k * k;
    p_ = {-k, medium.by_l, -medium.inertia};
    q_ = {medium.f_by_c * k, medium.by_c, medium.in_plane * k2 - medium.inertia};
    p2_ = k2 + p_.upper * p_.lower;
    q2_ = q_.corner * q_.corner + q_.upper * q_.lower;
    mean_ = p_.corner * q_.corner + 0.5 * (p_.upper * q_.lower + p_.lower * q_.upper);
  }

  // At the foot.
  template <class Real>
  EvenAndOdd<Symmetric<Number>> stiffness(const Real& thickness) const {
    const MatrixFunction<Number> nu2{mean_, Number(1.0), mean_ * mean_ - p2_ * q2_};
    const Real h2 = thickness * thickness;
    const double mean = largest_size(value_of(mean_) * h2);
    const double spread = largest_size(value_of(nu2.spread) * h2 * h2);
    const auto t = half_tanh(nu2, thickness, 2 * (mean * mean + spread));
    const Number both = t.mean + t.part * mean_;
    const Symmetric<Number> odd = forces(both, p_, t.part * p2_, q_);
    return {forces(both, q_, t.part * q2_, p_), {odd.vv, odd.uv, odd.uu}};
  }

  // At the top of a half-space, for which tanh is 1. It is NaN if a wave can travel there.
  Symmetric<Number> half_space() const {
    const Number product = square_root(p2_ * q2_);  // of the two ν
    const Number by_sum = inverse(square_root(2.0 * (mean_ + product)));
    return forces(by_sum, q_, -(by_sum * inverse(product) * q2_), p_).mirrored();
  }

 private:
  struct Traceless {
    Number corner, upper, lower;
  };

  // G = a X - b Y gives one displacement and one traction from the others. This solves it for both
  // tractions.
  static Symmetric<Number> forces(const Number& a, const Traceless& x, const Number& b,
                                  const Traceless& y) {
    const Number corner = a * x.corner - b * y.corner;
    const Number first = inverse(a * x.upper - b * y.upper), across = -(corner * first);
    return {first, across, a * x.lower - b * y.lower - corner * across};
  }

  Traceless p_, q_;
  Number p2_, q2_, mean_;
};

}  // namespace gswt::flat
