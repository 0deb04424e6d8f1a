// A stack of flat, uniform layers at one frequency: how many of its modes are slower than a trial
// wavenumber, and a determinant that is zero at each.
//
// The interfaces are eliminated one by one. If no layer has a mode of its own with both faces held
// still, the count is the number of negative pivots (Wittrick & Williams 1971). So each layer is
// cut into pieces too thin to have one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

#include "dual_number.h"
#include "flat_model.h"
#include "four_doubles.h"
#include "layer_stiffness.h"
#include "mode_shape.h"

namespace gswt::flat {

// The product of the pivots, and how many of their eigenvalues are negative.
struct Determinant {
  double mantissa = 1;
  int exponent = 0, negative = 0;

  void include(double pivot, bool both_negative = false) {
    negative += pivot < 0 ? 1 : 2 * both_negative;
    mantissa *= pivot;
    if (std::abs(mantissa) > 1e100 || std::abs(mantissa) < 1e-100) {
      int shift = 0;
      mantissa = std::frexp(mantissa, &shift);
      exponent += shift;
    }
  }
  double over(const Determinant& other) const {
    return std::ldexp(mantissa / other.mantissa, exponent - other.exponent);
  }
};

// The derivatives of that product's logarithm.
template <int Count>
struct LogSlopes {
  std::array<double, Count> slope{};

  void include(const Dual<double, Count>& pivot, bool = false) {
    const double scale = 1 / pivot.value;
    for (int i = 0; i < Count; ++i) slope[i] += scale * pivot.slope[i];
  }
};

// `Wide` is four of `Number`: the stiffnesses are most of the work, and are found four at a time.
template <class Number, class Wide>
class LayerStack {
 public:
  void clear(bool love, const Number& omega) {
    love_ = love;
    omega2_ = omega * omega;
    water_.clear();
    rock_.clear();
    groups_.clear();
  }

  // From the top down; the last is the half-space. False for a material that is not stable.
  bool add(double thickness, double density, const Moduli<Number>& m) {
    const double a = value_of(m.a), c = value_of(m.c), f = value_of(m.f), l = value_of(m.l);
    const Number by_c = inverse(m.c), f_by_c = m.f * by_c;
    Layer layer{{density * omega2_, m.l, m.n, 0.0, by_c, f_by_c, m.a - m.f * f_by_c}, thickness};
    const double inertia = value_of(layer.medium.inertia);
    if (l == 0) {
      if (love_) return true;
      layer.total2 = inertia / c;
      water_.push_back(layer);
      return c > 0;
    }
    layer.medium.by_l = inverse(m.l);
    // The least eigenvalue of Christoffel's matrix, in any direction, is at least this.
    const double coupling = std::abs(f + l) - l;
    const double oblique = (a * c - coupling * coupling) / (a + c + 2 * coupling);
    const double softest = love_ ? l : std::min({l, a, c, oblique});
    layer.total2 = inertia / softest;
    layer.across = love_ ? value_of(m.n) / l : 1;
    if (const int index = rock_.size() % 4) {
      groups_.back().set(index, layer.medium);
    } else {
      groups_.emplace_back(layer.medium);
    }
    rock_.push_back(layer);
    return softest > 0 && layer.across > 0;
  }

  // Cuts the layers for wavenumbers of k or more. Equal results mean equal cuts. To follow a
  // wave's faint tail they are cut `finely`, or the tie between two faces would round away.
  long cut_for(double k, bool finely = false) {
    long total = 0;
    for (auto* layers : {&water_, &rock_}) {
      for (Layer& layer : *layers) {
        if (&layer == &rock_.back()) break;
        const double vertical2 = layer.total2 - layer.across * k * k;
        const double phase2 = vertical2 * layer.thickness * layer.thickness;
        // A sliver's stiffness would round away that of its neighbours.
        layer.pieces = k * layer.thickness > kSliver;
        if (phase2 > kPiece * kPiece)
          layer.pieces += long(std::min(std::sqrt(phase2), 1e9) / kPiece);
        if (finely) layer.pieces += long(std::min(k * layer.thickness / kFinePiece, 1e4));
        total += layer.pieces;
      }
    }
    for (std::size_t i = 0; i + 1 < rock_.size(); ++i) {
      const Layer& layer = rock_[i];
      const double piece = layer.pieces > 1 ? layer.thickness / layer.pieces : layer.thickness;
      set_lane(groups_[i / 4].piece, i % 4, piece);
    }
    return total;
  }

  template <class Pivots>
  void eliminate(const Number& k, Pivots& pivots) const {
    love_ ? eliminate_love(k, pivots) : eliminate_rayleigh(k, pivots);
  }

  template <class Pivots>
  Pivots eliminated(const Number& k) const {
    Pivots pivots;
    eliminate(k, pivots);
    return pivots;
  }

  std::size_t rock_count() const { return rock_.size(); }

  // `take(layer, energy)` for each layer of rock, and then with a layer of -1 for all the water.
  template <class Take>
  void weigh(const Number& k, const Block& surface, const std::vector<Weights>& weights,
             Take take) const {
    const int last = int(rock_.size()) - 1;
    const Block& deepest = weights[last].even;
    if (love_) {
      take(last, deepest.uu * love_half_space(k));
      upward(love_stiffness(k), [&](const EvenAndOdd<Wide>& four, int layer, long pieces) {
        const auto& [even, odd] = weights[layer];
        if (pieces)
          take(layer, even.uu * lane(four.even, layer % 4) + odd.uu * lane(four.odd, layer % 4));
      });
      return;
    }
    const auto trace = [](const Block& w, const Symmetric<Number>& x) {
      return w.uu * x.uu + (2 * w.uv) * x.uv + w.vv * x.vv;
    };
    take(last, trace(deepest, RayleighLayer(rock_.back().medium, k).half_space()));
    upward(rayleigh_stiffness(k), [&](const auto& four, int layer, long pieces) {
      const auto& [even, odd] = weights[layer];
      const int i = layer % 4;
      if (pieces) take(layer, trace(even, four.even.in_lane(i)) + trace(odd, four.odd.in_lane(i)));
    });
    Unheeded pivots;
    if (!water_.empty()) take(-1, surface.uu * water_load(k, pivots));
  }

 private:
  static constexpr double kPiece = 2.5;  // radians; at π a piece has a mode of its own
  static constexpr double kFinePiece = 8;
  static constexpr double kSliver = 1e-8;  // radians

  struct Unheeded {
    void include(const Number&, bool = false) {}
  };

  struct Layer {
    Medium<Number> medium;
    double thickness;
    double total2 = 0, across = 1;  // no vertical wavenumber² is over total2 - across k²
    long pieces = 0;
  };

  struct Group {
    Medium<Wide> medium;
    FourDoubles piece;  // thickness

    // In every lane, so that none is left without a material.
    explicit Group(const Medium<Number>& m)
        : medium{Wide(m.inertia), Wide(m.l),      Wide(m.n),       Wide(m.by_l),
                 Wide(m.by_c),    Wide(m.f_by_c), Wide(m.in_plane)} {}

    void set(int i, const Medium<Number>& m) {
      set_lane(medium.inertia, i, m.inertia);
      set_lane(medium.l, i, m.l);
      set_lane(medium.n, i, m.n);
      set_lane(medium.by_l, i, m.by_l);
      set_lane(medium.by_c, i, m.by_c);
      set_lane(medium.f_by_c, i, m.f_by_c);
      set_lane(medium.in_plane, i, m.in_plane);
    }
  };

  // `visit(stiffness, layer, pieces)` for each layer over the half-space, from the bottom up.
  template <class Stiffness, class Visit>
  void upward(Stiffness stiffness_of, Visit visit) const {
    for (int layer = int(rock_.size()) - 2; layer >= 0;) {
      const int first = layer / 4 * 4;
      const auto stiffness = stiffness_of(groups_[layer / 4]);
      for (; layer >= first; --layer) visit(stiffness, layer, rock_[layer].pieces);
    }
  }

  // At a root a pivot can round to zero exactly.
  static Number nonzero(const Number& pivot, const Number& term) {
    if (value_of(pivot) != 0) return pivot;
    return pivot + std::numeric_limits<double>::epsilon() * std::abs(value_of(term));
  }

  // The stiffness at a piece's far face, with `behind` joined to its near one.
  template <class Pivots>
  static Number through(const EvenAndOdd<Number>& piece, const Number& behind, Pivots& pivots) {
    const Number own = 0.5 * (piece.even + piece.odd), pivot = nonzero(own + behind, own);
    pivots.include(pivot);
    return (piece.even * piece.odd + own * behind) * inverse(pivot);
  }

  template <class Pivots>
  static Number include(const Symmetric<Number>& x, Pivots& pivots) {
    const Number pivot = nonzero(x.determinant(), x.uv * x.uv);
    pivots.include(pivot, value_of(x.uu) + value_of(x.vv) < 0);
    return pivot;
  }

  template <class Some>
  static Some love_nu2(const Medium<Some>& m, const Some& k2) {
    return (m.n * k2 - m.inertia) * m.by_l;
  }
  Number love_half_space(const Number& k) const {
    return rock_.back().medium.l * square_root(love_nu2(rock_.back().medium, k * k));
  }
  static auto love_stiffness(const Number& k) {
    return [k2 = Wide(k * k)](const Group& group) {
      return scalar_stiffness(group.medium.l, love_nu2(group.medium, k2), group.piece);
    };
  }
  static auto rayleigh_stiffness(const Number& k) {
    return [k = Wide(k)](const Group& group) {
      return RayleighLayer(group.medium, k).stiffness(group.piece);
    };
  }

  template <class Pivots>
  void eliminate_love(const Number& k, Pivots& pivots) const {
    constexpr bool keeps = std::is_same_v<Pivots, ModeShape>;
    Number beneath = love_half_space(k);
    upward(love_stiffness(k), [&](const EvenAndOdd<Wide>& four, int layer, long pieces) {
      const EvenAndOdd<Number> piece{lane(four.even, layer % 4), lane(four.odd, layer % 4)};
      for (long i = 0; i < pieces; ++i) {
        if constexpr (keeps) {
          const double own = 0.5 * (piece.even + piece.odd);
          pivots.join(layer, {nonzero(own + beneath, own), 0, 1}, {piece.even - own, 0, 0});
        }
        beneath = through(piece, beneath, pivots);
      }
    });
    beneath = nonzero(beneath, rock_.front().medium.l * k);
    pivots.include(beneath);
    if constexpr (keeps) pivots.end({beneath, 0, 1});
  }

  template <class Pivots>
  void eliminate_rayleigh(const Number& k, Pivots& pivots) const {
    constexpr bool keeps = std::is_same_v<Pivots, ModeShape>;
    Symmetric<Number> beneath = RayleighLayer(rock_.back().medium, k).half_space();
    upward(rayleigh_stiffness(k), [&](const auto& four, int layer, long pieces) {
      const Symmetric<Number> e = four.even.in_lane(layer % 4), o = four.odd.in_lane(layer % 4);
      const Symmetric<Number> own{0.5 * (e.uu + o.uu), 0.5 * (e.uv + o.uv), 0.5 * (e.vv + o.vv)};
      const Symmetric<Number> b{e.uu - own.uu, e.uv - own.uv, e.vv - own.vv};  // between the faces
      for (long i = 0; i < pieces; ++i) {
        const Symmetric<Number> x{own.uu + beneath.uu, own.uv + beneath.uv, own.vv + beneath.vv};
        const Number scale = inverse(include(x, pivots));
        if constexpr (keeps) pivots.join(layer, x, b);
        // own - b x⁻¹ b, from the rows of b times x's adjugate.
        const Number uu = b.uu * x.vv - b.uv * x.uv, uv = b.uv * x.uu - b.uu * x.uv;
        const Number vu = b.uv * x.vv - b.vv * x.uv, vv = b.vv * x.uu - b.uv * x.uv;
        beneath = Symmetric<Number>{own.uu - scale * (uu * b.uu + uv * b.uv),
                                    own.uv - scale * (uu * b.uv + uv * b.vv),
                                    own.vv - scale * (vu * b.uv + vv * b.vv)}
                      .mirrored();
      }
    });
    beneath.uu = beneath.uu + water_load(k, pivots);
    include(beneath, pivots);
    if constexpr (keeps) pivots.end(beneath);
  }

  // What the ocean adds to the floor's vertical stiffness. Its unknown is the pressure, which is
  // zero at the top, and which has none of a fluid's motions of no energy.
  template <class Pivots>
  Number water_load(const Number& k, Pivots& pivots) const {
    Number above = 0.0;
    bool is_dry = true;
    for (const Layer& layer : water_) {
      if (!layer.pieces) continue;
      const Number nu2 = k * k - layer.medium.inertia * layer.medium.by_c;
      const auto piece =
          scalar_stiffness(inverse(layer.medium.inertia), nu2, layer.thickness / layer.pieces);
      for (long i = 0; i < layer.pieces; ++i, is_dry = false) {
        above = is_dry ? 0.5 * (piece.even + piece.odd) : through(piece, above, pivots);
      }
    }
    if (is_dry) return 0.0;
    pivots.include(above);
    return -inverse(above);
  }

  bool love_ = false;
  Number omega2_;
  std::vector<Layer> water_, rock_;
  std::vector<Group> groups_;  // of the rock
};

}  // namespace gswt::flat
