// Phase velocity, group velocity, Q and ellipticity of flat, uniform layers.
//
// Whatever is not covered, or is in doubt, is declined, and the caller asks the JAX version.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <new>

#include "flat_search.h"
#include "threads.h"

namespace gswt::flat {
namespace {

constexpr double kDecay = 7.5;  // e-folds, as in radial_mesh.py
constexpr std::int64_t kModesInTask = 256;

enum Variable { kWavenumber, kOmega, kProbe };

struct Mode {
  Status status;
  double phase_velocity = kNaN, group_velocity = kNaN, quality = kNaN, ellipticity = kNaN;
};

class CurveSearch : public Search {
 public:
  using Search::Search;

  Mode find(double omega, int overtone) {
    double k = 0;
    if (const Status status = locate(omega, overtone, k); status != kFound) return {status};
    if (!is_clear_of_cutoff(k)) return {kDeclined};
    const auto loses = [](const Material& m) { return m.has_loss(); };
    const bool is_lossy = std::any_of(materials_.begin(), materials_.end(), loses);
    Mode mode = is_lossy ? mode_at(k, lossy_) : mode_at(k, elastic_);
    if (!love_) {
      shape(k);
      mode.ellipticity = ellipticity(k);
    }
    return mode;
  }

 private:
  // The JAX version's half-space has a floor and a slight curvature, which decide whether a mode
  // that hardly decays in it exists. Curvature alone gives an Airy function of this rate.
  bool is_clear_of_cutoff(double k) const {
    const double total = omega_ / speeds_.back();
    const auto rate = [&](double across) { return std::sqrt(across * across - total * total); };
    const double airy = std::cbrt(2 * k * k / model_.radius);
    return rate(k) > rate(least_) + airy + kDecay / model_.thickness(model_.layers - 1);
  }

  // The determinant stays zero along a branch, which ties the changes of k, ω and the probe.
  template <int Count>
  [[gnu::flatten]] Mode mode_at(double k, SlopedStack<Count>& stack) const {
    using Sloped = Dual<double, Count>;
    Sloped probe;
    if constexpr (Count > kProbe) probe = Sloped::variable(0, kProbe);
    fill(stack, Sloped::variable(omega_, kOmega), probe);
    stack.cut_for(k);
    const auto by =
        stack.template eliminated<LogSlopes<Count>>(Sloped::variable(k, kWavenumber)).slope;
    const double group = -by[kWavenumber] / by[kOmega];
    if (!(group > 0 && std::isfinite(group))) return {kDeclined};
    double quality = std::numeric_limits<double>::infinity();
    if constexpr (Count > kProbe) quality = omega_ * std::abs(by[kOmega] / (2 * by[kProbe]));
    return {kFound, omega_ / k, group, quality};
  }

  SlopedStack<2> elastic_;  // a third less work, as it needs no probe
  SlopedStack<3> lossy_;
};

}  // namespace
}  // namespace gswt::flat

// `frame` is [model, (radius, reference period, depths...)], `request` is [model, period, (ω,
// overtone)], and `found` is [(c, U, Q, H/V, whether declined), model, period].
extern "C" [[gnu::visibility("default")]] void gswt_flat_modes(
    std::int64_t models, std::int64_t layers, std::int64_t periods, std::int64_t love,
    const double* frame, const double* values, const double* request, double* found) noexcept {
  using namespace gswt::flat;
  const std::int64_t modes = models * periods;
  const auto solve = [&](std::int64_t task) {
    CurveSearch search(love);
    const std::int64_t first = task * kModesInTask;
    for (std::int64_t i = first; i < std::min(modes, first + kModesInTask); ++i) {
      if (i == first || i % periods == 0) {
        const double* own = frame + i / periods * (layers + 3);
        const double* table = values + i / periods * layers * 2 * Model::kProperties;
        search.use({layers, own + 2, table, own[0], own[1]});
      }
      const Mode mode = search.find(request[2 * i], static_cast<int>(request[2 * i + 1]));
      found[i] = mode.phase_velocity;
      found[modes + i] = mode.group_velocity;
      found[2 * modes + i] = mode.quality;
      found[3 * modes + i] = mode.ellipticity;
      found[4 * modes + i] = mode.status == kDeclined;
    }
  };
  try {
    gswt::in_parallel((modes + kModesInTask - 1) / kModesInTask, solve);
  } catch (const std::bad_alloc&) {
    std::fill_n(found + 4 * modes, modes, 1);
  }
}
