// Data of flat, uniform layers, with their derivatives by every layer, for fitting profiles.
//
// A mode's energy is stationary, so its shape need not be differentiated. Each layer's stiffness is
// differentiated by the wavenumber and two velocities. It is ρ v² k times a function of kh and
// ω/kv, which gives the derivatives by density and thickness. Q's share of each modulus is held
// fixed.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <new>
#include <vector>

#include "flat_search.h"
#include "threads.h"

namespace gswt::flat {
namespace {

constexpr double kSide = 2e-3;  // of ω, as SIDES in mode_search.py
constexpr std::int64_t kDataInTask = 64;
constexpr double kCyclesForLayer = 1500;

enum Kind { kPhase, kGroup, kEllipticity };
enum Property { kThickness, kDensity, kVp, kVsv, kVsh, kPropertyCount };
enum Direction { kAlongK, kAlongVsv, kAlongOther };  // the other is vsh or vp

class SlopeSearch : public Search {
 public:
  using Search::Search;

  // Writes the datum's logarithm, and then its slopes.
  void solve(double omega, int overtone, Kind kind, double* row) {
    const std::int64_t count = kPropertyCount * model_.layers;
    double *slopes = row + 1, k = 0, lower = 0;
    other_.resize(count);
    Status status = follow(omega * (kind == kGroup ? 1 - kSide : 1), overtone, k, slopes);
    if (status == kFound && kind == kGroup) {
      lower = k;
      status = follow(omega * (1 + kSide), overtone, k, other_.data());
    }
    if (status != kFound) {
      std::fill_n(slopes, count, 0.0);
      row[0] = status == kNoMode ? -std::numeric_limits<double>::infinity() : kNaN;
    } else if (kind == kPhase) {
      row[0] = std::log(omega / k);
      for (std::int64_t i = 0; i < count; ++i) slopes[i] = -slopes[i];
    } else if (kind == kGroup) {
      row[0] = std::log(2 * kSide * omega / (k - lower));
      for (std::int64_t i = 0; i < count; ++i)
        slopes[i] = (lower * slopes[i] - k * other_[i]) / (k - lower);
    } else {
      const double by_k = energies(k, shape_.of_ellipticity(weights_), other_.data());
      for (std::int64_t i = 0; i < count; ++i) slopes[i] = other_[i] + by_k * slopes[i];
      row[0] = std::log(std::abs(ellipticity(k)));
    }
  }

  void forget() { last_ = {}; }

 private:
  using Sloped = Dual<double, 3>;

  // The wavenumber, searched for from the last one's tangent, and the slopes of its logarithm.
  Status follow(double omega, int overtone, double& k, double* slopes) {
    Guess guess;
    if (last_.k > 0 && last_.overtone == overtone) {
      const double step = std::log(omega / last_.omega);
      guess = {last_.k * std::exp(last_.rate * step), std::min(1e-6 + 0.1 * step * step, 0.03)};
    }
    forget();
    if (const Status status = locate(omega, overtone, k, guess); status != kFound) return status;
    if (!fill_sloped(k)) return kDeclined;
    const double scale = -1 / energies(k, shape(k).of_mode(weights_), slopes);
    double rate = 0;  // of ln k with ln ω: a higher frequency is the same as slower layers
    for (std::int64_t i = 0; i < kPropertyCount * model_.layers; i += kPropertyCount) {
      for (int j = 0; j < kPropertyCount; ++j) slopes[i + j] *= scale;
      rate -= slopes[i + kVp] + slopes[i + kVsv] + slopes[i + kVsh];
    }
    if (!std::isfinite(rate)) return kDeclined;
    last_ = {omega, k, std::clamp(rate, 1.0, 3.0), overtone};
    return kFound;
  }

  bool fill_sloped(double k) {
    sloped_.clear(love_, omega_);
    for (std::int64_t i = 0; i < model_.layers; ++i) {
      const Material& material = materials_[i];
      const auto [a, c, f, l, n] = material.moduli(softening_, 0.0);
      Moduli<Sloped> m{a, c, f, l, n};
      m.l.slope[kAlongVsv] = 2 * l, m.n.slope[kAlongOther] = 2 * n;
      m.a.slope[kAlongOther] = 2 * a, m.c.slope[kAlongOther] = 2 * c;
      m.f.slope[kAlongOther] = 2 * material.eta * a;
      m.f.slope[kAlongVsv] = 2 * f - m.f.slope[kAlongOther];
      if (!sloped_.add(model_.thickness(i), material.density, m)) return false;
    }
    sloped_.cut_for(k);
    weights_.resize(sloped_.rock_count());
    return true;
  }

  // The weighted energy's slopes by each layer. It returns that by the wavenumber's logarithm.
  [[gnu::flatten]] double energies(double k, const Block& surface, double* slopes) const {
    std::fill_n(slopes, kPropertyCount * model_.layers, 0.0);
    Sloped wavenumber(k);
    wavenumber.slope[kAlongK] = k;
    const std::int64_t first_rock = model_.layers - weights_.size();
    double by_k = 0;
    sloped_.weigh(wavenumber, surface, weights_, [&](int rock, const Sloped& energy) {
      double* own = slopes + kPropertyCount * (rock < 0 ? 0 : first_rock + rock);
      const auto [along_k, along_vsv, along_other] = energy.slope;
      own[kThickness] = along_k + energy.value - along_vsv - along_other;
      own[kDensity] = energy.value, own[kVsv] = along_vsv, own[love_ ? kVsh : kVp] = along_other;
      by_k += along_k;
    });
    slopes[kPropertyCount * (model_.layers - 1) + kThickness] = 0;
    return by_k;
  }

  struct {
    double omega = 0, k = 0, rate = 0;
    int overtone = 0;
  } last_;
  SlopedStack<3> sloped_;
  std::vector<Weights> weights_;
  std::vector<double> other_;
};

}  // namespace
}  // namespace gswt::flat

// `frame` is [model, (reference period, depths...)], `request` is [datum, (ω, overtone, kind)], and
// `found` is [model, datum, (logarithm, slopes...)].
extern "C" [[gnu::visibility("default")]] void gswt_flat_slopes(
    std::int64_t models, std::int64_t layers, std::int64_t data, std::int64_t love,
    const double* frame, const double* values, const double* request, double* found) noexcept {
  using namespace gswt::flat;
  const std::int64_t width = 1 + kPropertyCount * layers;
  const std::int64_t shares = (data + kDataInTask - 1) / kDataInTask;  // of one model's data
  gswt::Tasks tasks(models * shares);
  const auto work = [&] {
    SlopeSearch search(love);
    for (std::int64_t task; tasks.take(task);) {
      const std::int64_t model = task / shares, share = task % shares;
      const double* own = frame + model * (layers + 2);
      search.use({layers, own + 1, values + model * layers * 2 * Model::kProperties, 0, own[0]});
      search.forget();
      for (std::int64_t i = share * data / shares; i < (share + 1) * data / shares; ++i) {
        const double* asked = request + 3 * i;
        search.solve(asked[0], int(asked[1]), Kind(int(asked[2])),
                     found + (model * data + i) * width);
      }
    }
  };
  try {
    const double cycles = kCyclesForLayer * layers * data * models;
    gswt::on_threads(gswt::threads_for(models * shares, cycles), work);
  } catch (const std::bad_alloc&) {
    std::fill_n(found, models * data * width, kNaN);
  }
}
