// The wavenumber of one mode of flat, uniform layers: gswt_kernels/mode_search.py's twin.
//
// Where the group velocity can be negative, a count of modes may be met at several wavenumbers. So
// unless it has a guess, the search starts where that one does, and takes the same strides, to end
// on the same mode.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "dual_number.h"
#include "flat_model.h"
#include "four_doubles.h"
#include "layer_stack.h"
#include "mode_shape.h"

namespace gswt::flat {

constexpr double kPi = 3.14159265358979323846;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kBracket = 1.04, kClearance = 1e-6;  // as in mode_search.py
constexpr double kTolerance = 1e-7;  // of the last bracket, within which the root is interpolated
constexpr int kMostSteps = 100;
// The JAX version refuses a mode that needs over 1024 elements of 2.5 radians. Some go to its tail.
constexpr double kMostElements = 900, kElement = 2.5;

enum Status { kFound, kNoMode, kDeclined };

template <int Count>
using SlopedStack = LayerStack<Dual<double, Count>, Dual<FourDoubles, Count>>;

// A wavenumber, and the share of it by which it may be wrong.
struct Guess {
  double k = 0, doubt = 0.03;
};

class Search {
 public:
  explicit Search(bool love) : love_(love) {}

  void use(const Model& model) {
    model_ = model;
    materials_.clear();
    if (!model.is_covered()) return;
    for (std::int64_t i = 0; i < model.layers; ++i) materials_.push_back(model.material(i));
  }

  Status locate(double omega, int overtone, double& k, Guess guess = {}) {
    if (materials_.empty()) return kDeclined;
    const double period = model_.reference_period;
    softening_ = period > 0 ? 2 / kPi * std::log(omega * period / (2 * kPi)) : 0;
    omega_ = omega, overtone_ = overtone;
    if (!survey() || !fill(stack_, omega, 0.0)) return kDeclined;
    Trial low, high;
    if (const Status status = bracket(low, high, guess); status != kFound) return status;
    k = root(low, high);
    return std::isnan(k) ? kDeclined : kFound;
  }

  // Of the mode that was last located.
  [[gnu::flatten]] const ModeShape& shape(double k, bool finely = false) {
    shape_.clear();
    stack_.cut_for(k, finely);
    stack_.eliminate(k, shape_);
    return shape_;
  }

  // After `shape`, which it may replace.
  double ellipticity(double k) {
    return (shape_.is_buried() ? shape(k, true) : shape_).ellipticity();
  }

 protected:
  struct Trial {
    double k = 0;
    long pieces = 0;
    Determinant determinant;

    int slower() const { return determinant.negative; }
    bool is_sound() const { return std::isnormal(determinant.mantissa); }
  };

  // Each layer's slowest body wave, the range of wavenumbers, and a first guess.
  bool survey() {
    speeds_.clear();
    double typical = 0;
    for (std::int64_t i = 0; i < model_.layers; ++i) {
      const Material& m = materials_[i];
      const double shear = (love_ ? m.vsh : m.vsv) * std::sqrt(1 + softening_ * m.loss_mu);
      speeds_.push_back(m.vsv == 0 ? m.vpv : shear);
      if (!(speeds_.back() > 0)) return false;
      if (typical == 0 && m.vsv != 0 && model_.depth[i + 1] * omega_ > 2 * shear) typical = shear;
    }
    least_ = omega_ / speeds_.back() * (1 + kClearance);
    most_ = omega_ / (0.5 * *std::min_element(speeds_.begin(), speeds_.end()));
    usual_ = omega_ / (typical * (love_ ? 0.99 : 0.9));
    return typical > 0;
  }

  template <class Number, class Wide>
  bool fill(LayerStack<Number, Wide>& stack, const Number& omega, const Number& probe) const {
    stack.clear(love_, omega);
    for (std::int64_t i = 0; i < model_.layers; ++i) {
      const Material& m = materials_[i];
      if (!stack.add(model_.thickness(i), m.density, m.moduli(softening_, probe))) return false;
    }
    return true;
  }

  // About how many elements the JAX version needs to reach the deepest layer that holds the wave.
  double elements(double k) const {
    double radians = 0, reached = 0;
    for (std::int64_t i = 0; i + 1 < model_.layers; ++i) {
      const double total = omega_ / speeds_[i];
      radians += model_.thickness(i) * std::max(k, total);
      if (total > k || materials_[i].vsv == 0) reached = radians;
    }
    return reached / kElement + model_.layers;
  }

  [[gnu::flatten]] Trial tried(double k, long pieces) const {
    return {k, pieces, stack_.eliminated<Determinant>(k)};
  }

  Status bracket(Trial& low, Trial& high, Guess guess) {
    double k = std::clamp(guess.k > 0 ? guess.k : usual_, least_, most_), stride = 1 + guess.doubt;
    for (int step = 0; step < kMostSteps; ++step) {
      const long pieces = stack_.cut_for(k);
      if (std::max<double>(elements(k), pieces) > kMostElements) return kDeclined;
      const Trial trial = tried(k, pieces);
      if (!trial.is_sound()) return kDeclined;
      const bool beyond = trial.slower() > overtone_;
      if (beyond ? k >= most_ : k <= least_) return kNoMode;
      (beyond ? low : high) = trial;
      if (low.k > 0 && high.k > 0) {
        if (high.k <= kBracket * low.k) return kFound;
        k = std::sqrt(low.k * high.k);
      } else {
        k = std::clamp(beyond ? k * stride : k / stride, least_, most_);
        stride = std::min(stride < 1.02 ? 8 * stride - 7 : stride * stride, 1.5);
      }
    }
    return kDeclined;
  }

  // The determinant proposes each step, but the count alone says which end moves. NaN if the mode
  // cannot be told from its neighbour.
  double root(Trial low, Trial high) {
    const long pieces = stack_.cut_for(low.k);
    if (high.pieces != pieces) high = tried(high.k, pieces);
    const auto secant = [](const Trial& a, const Trial& b) {
      return b.k + (a.k - b.k) / (1 - a.determinant.over(b.determinant));
    };
    const double close = kTolerance * low.k;
    Trial earlier = low, latest = high;
    double last_step = high.k, step_before = high.k;
    for (int count = 0; count < kMostSteps; ++count) {
      const bool is_alone = low.slower() == overtone_ + 1 && high.slower() == overtone_;
      if (high.k - low.k < close) return is_alone ? secant(low, high) : kNaN;
      double k = secant(earlier, latest);
      // A step just past the root closes the bracket.
      if (std::abs(k - latest.k) < close / 2)
        k = latest.k + (latest.k == low.k ? close : -close) / 2;
      const bool converges = std::abs(k - latest.k) < step_before / 2;
      if (!(is_alone && converges && low.k < k && k < high.k)) k = (low.k + high.k) / 2;
      step_before = last_step, last_step = std::abs(k - latest.k);
      earlier = latest, latest = tried(k, pieces);
      if (!latest.is_sound()) break;
      (latest.slower() > overtone_ ? low : high) = latest;
    }
    return kNaN;
  }

  const bool love_;
  Model model_{};
  int overtone_ = 0;
  double omega_ = 0, softening_ = 0, least_ = 0, most_ = 0, usual_ = 0;
  std::vector<Material> materials_;  // none if the model is not covered
  std::vector<double> speeds_;
  LayerStack<double, FourDoubles> stack_;
  ModeShape shape_;
};

}  // namespace gswt::flat
