// One layered Earth as its caller holds it, whether it is covered, and its moduli.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gswt::flat {

template <class Number>
struct Moduli {
  Number a, c, f, l, n;
};

struct Material {
  double density, vpv, vph, vsv, vsh, eta;
  double loss_mu, loss_kappa;  // 1/Q

  bool has_loss() const { return loss_mu != 0 || loss_kappa != 0; }

  // The elastic moduli at the reference frequency.
  Moduli<double> moduli() const {
    const auto modulus = [&](double speed) { return density * speed * speed; };
    const double a = modulus(vph), l = modulus(vsv);
    return {a, modulus(vpv), eta * (a - 2 * l), l, modulus(vsh)};
  }

  // The two parts of the nearest isotropic solid's P modulus.
  struct Parts {
    double shear, bulk;
  };
  Parts parts() const {
    const auto [a, c, f, l, n] = moduli();
    return {(a + c - 2 * f + 5 * n + 6 * l) * (4.0 / 45), (4 * (a + f - n) + c) / 9};
  }

  // As `coefficients` in gswt_kernels/radial.py has them, with `probe` times their imaginary parts.
  template <class Number>
  Moduli<Number> moduli(double softening, const Number& probe) const {
    const auto [a, c, f, l, n] = moduli();
    if (!has_loss()) return {a, c, f, l, n};
    const auto [shear, bulk] = parts();
    const double shear_loss = shear * loss_mu, bulk_loss = bulk * loss_kappa;
    const double s_factor = 1 + softening * loss_mu;
    const double p_factor = 1 + softening * (bulk_loss + shear_loss) / (bulk + shear);
    const double f_factor = 1 + softening * (bulk_loss - shear_loss / 2) / (bulk - shear / 2);
    const double by_shear = shear_loss * s_factor;
    const double by_bulk = bulk_loss * (1 + softening * loss_kappa);
    const Number p_probe = (by_bulk + by_shear) * probe, s_probe = 0.75 * by_shear * probe;
    return {p_probe + a * p_factor, p_probe + c * p_factor,
            (by_bulk - by_shear / 2) * probe + f * f_factor, s_probe + l * s_factor,
            s_probe + n * s_factor};
  }

  // Never true of what `material_faults` in gswt/earth/layered.py refuses; a test checks that.
  // Those rules take NumPy longer than a whole curve takes here.
  bool is_physical() const {
    const auto within = [](double x, double low, double high) { return low <= x && x <= high; };
    const double most_vs = 0.86 * std::max(vpv, vph), most_loss = 1.0 / 3;
    const auto [shear, bulk] = parts();
    return within(density, 0.3, 30) && within(vpv, 0.05, 30) && within(vph, 0.05, 30) &&
           within(vsv, 0, most_vs) && within(vsh, 0, most_vs) && (vsv == 0) == (vsh == 0) &&
           within(eta, 0.3, 2) && loss_mu >= 0 && loss_mu < most_loss && loss_kappa < most_loss &&
           shear + bulk > 0 && shear * loss_mu + bulk * loss_kappa >= -1e-4 * (shear + bulk);
  }
};

struct Model {
  static constexpr int kProperties = 8;

  std::int64_t layers;
  const double* depth;   // [interface]
  const double* values;  // [layer, top or foot, property], with Q or 0 for no loss
  double radius, reference_period;

  double thickness(std::int64_t layer) const { return depth[layer + 1] - depth[layer]; }
  const double* top(std::int64_t layer) const { return values + 2 * kProperties * layer; }

  Material material(std::int64_t layer) const {
    const auto loss = [](double q) { return q == 0 ? 0 : 1 / q; };
    const double* v = top(layer);
    return {v[0], v[1], v[2], v[3], v[4], v[5], loss(v[6]), loss(v[7])};
  }

  // Uniform, physical layers, with any water on top and rock at the bottom.
  bool is_covered() const {
    const auto is_finite = [](double x) { return std::isfinite(x); };
    bool in_rock = false;
    for (std::int64_t i = 0; i < layers; ++i) {
      const double *upper = top(i), *lower = upper + kProperties;
      if (!std::all_of(upper, lower, is_finite) || !std::equal(upper, lower, lower)) return false;
      const Material m = material(i);
      if (!(thickness(i) >= 0 && is_finite(thickness(i)) && m.is_physical())) return false;
      if (m.vsv == 0 && (in_rock || m.vpv != m.vph || m.eta != 1)) return false;
      in_rock = m.vsv != 0;
    }
    return in_rock && depth[0] == 0 && is_finite(radius);
  }
};

}  // namespace gswt::flat
