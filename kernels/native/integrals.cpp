// From a theory's integrals of single knots to a tile: see gswt_kernels/carried.py.
#include "integrals.h"

#include "fresnel.h"
#include "ray.h"

namespace gswt {
namespace {

// What gswt_kernels/native/tiles.py gives before a theory's own arrays.
template <class Real>
struct Basis : Integrals {
  explicit Basis(Call& call) {
    const Array& packed = call.next();
    tiles = packed.length(0);
    arcs = reinterpret_cast<const Arcs<Real>*>(packed.as<Real>(tiles * 13 * kLanes));
    knots = call.peek().length(0);
    frames = call.next().as<Real>(9 * Index{knots});
    sin_reach = call.next().scalar<Real>();
    terms = 1 + 2 * call.peek().length(0);
    require(terms <= kMostTerms, "there are too many azimuthal orders");
    orders = call.next().as<int>();
    blended = call.peek().length(1);
    neighbours = call.next().as<int>(Index{knots} * blended);
    blocks = call.next().as<Real>(Index{knots} * blended * terms * terms);
    sums_to_one = call.next().scalar<int>();
    dense = call.peek().length(2);
    matrices = call.next().as<Real>(Index{terms} * knots * dense);
  }

  const Arcs<Real>* arcs;
  const Real *frames, *blocks, *matrices;
  const int *orders, *neighbours;
  Real sin_reach;
  int blended;  // how many splines make each function, or 0 if they are the functions
  bool sums_to_one;
};

// How far from the first path's pole any other's is, or its opposite.
template <class Real>
Real spread_of_poles(const Arcs<Real>& arcs) {
  Real most = 0;
  for (int p = 1; p < kLanes; ++p) {
    Real apart = 0, opposed = 0;
    for (const auto& part : arcs.pole) {
      apart += (part[p] - part[0]) * (part[p] - part[0]);
      opposed += (part[p] + part[0]) * (part[p] + part[0]);
    }
    most = std::max(most, std::min(apart, opposed));
  }
  return std::sqrt(most);
}

// Turns each order from the path's frame into its knot's, as stacked_terms does.
template <class Real>
void turn_terms(const Basis<Real>& basis, const Arcs<Real>& arcs, const Real* frame, Real* terms) {
  Lanes<Real> cos2, sin2;
#pragma GCC unroll 1
  for (int p = 0; p < kLanes; ++p) {
    const Real cos = -dot(frame + 6, arcs.pole, p), sin = dot(frame + 3, arcs.pole, p);
    const Real square = cos * cos + sin * sin,
               scale = 1 / (square > Real{1e-12} ? square : Real{1e-12});
    cos2[p] = (cos * cos - sin * sin) * scale;
    sin2[p] = 2 * cos * sin * scale;
  }
  for (int t = 1; t < basis.terms; t += 2) {
    Real* const pair = terms + t * kLanes;
    for (int turn = 0; turn < basis.orders[t / 2] / 2; ++turn) {
#pragma GCC unroll 1
      for (int p = 0; p < kLanes; ++p) {
        const Real real = pair[p], imaginary = pair[kLanes + p];
        pair[p] = real * cos2[p] - imaginary * sin2[p];
        pair[kLanes + p] = real * sin2[p] + imaginary * cos2[p];
      }
    }
  }
}

template <class Real, class Theory>
class Builder : public TileBuilder {
 public:
  Builder(const Basis<Real>& basis, const Theory& theory, int widest)
      : basis_(basis),
        theory_(theory),
        row_(basis.terms * kLanes),
        of_knots_(Index{widest} * row_),
        carried_(Index{basis.dense ? basis.dense : widest} * row_),
        term_(Index{widest} * kLanes),
        product_(Index{basis.dense} * kLanes),
        places_(basis.blended ? basis.knots : 0, -1) {}

  int touched(Index tile, int* knots) override {
    const Arcs<Real>& arcs = basis_.arcs[tile];
    const typename Theory::OnTile on_tile(theory_, arcs);
    const Real limit = (on_tile.widest() + spread_of_poles(arcs)) * Real{1.001};
    const Real* const frames = basis_.frames;
    int near = 0, count = 0;
    for (int k = 0; k < basis_.knots; ++k) {  // without a branch, which could not be foreseen
      knots[near] = k;
      near += std::abs(dot(frames + 9 * Index{k}, arcs.pole, 0)) <= limit;
    }
    for (int i = 0; i < near; ++i) {
      knots[count] = knots[i];
      count += on_tile.touches(frames + 9 * Index{knots[i]});
    }
    return basis_.blended ? with_neighbours(knots, count) : count;
  }

  void build(Index tile, const int* knots, int count, float* out) override {
    const Arcs<Real>& arcs = basis_.arcs[tile];
    const typename Theory::OnTile on_tile(theory_, arcs);
    for (Index i = 0; i < count; ++i) {
      const Real* const frame = basis_.frames + 9 * Index{knots[i]};
      on_tile.integrate(knots[i], frame, basis_.terms, of_knots_ + i * row_);
      if (basis_.terms > 1) turn_terms<Real>(basis_, arcs, frame, of_knots_ + i * row_);
    }
    if (basis_.dense) combine(knots, count);
    if (basis_.blended) blend(knots, count);
    if (basis_.sums_to_one) normalise(arcs, count);
    const Real* const values = basis_.dense || basis_.blended ? carried_ : of_knots_;
    std::copy_n(values, Index{basis_.dense ? basis_.dense : count} * row_, out);
  }

 private:
  int with_neighbours(int* knots, int count) {
    for (int i = 0; i < count; ++i) places_[knots[i]] = i;
    count = 0;
    for (int k = 0; k < basis_.knots; ++k) {
      const int* const near = basis_.neighbours + Index{k} * basis_.blended;
      const auto is_touched = [&](int other) { return places_[other] >= 0; };
      if (std::any_of(near, near + basis_.blended, is_touched)) knots[count++] = k;
    }
    std::fill(places_.begin(), places_.end(), -1);
    return count;
  }

  void blend(const int* knots, int count) {
    const int terms = basis_.terms;
    for (int i = 0; i < count; ++i) places_[knots[i]] = i;
    std::fill_n(carried_ + 0, Index{count} * row_, Real{0});
    for (Index i = 0; i < count; ++i) {
      for (int j = 0; j < basis_.blended; ++j) {
        const Index entry = Index{knots[i]} * basis_.blended + j;
        const Index place = places_[basis_.neighbours[entry]];
        for (int pair = 0; place >= 0 && pair < terms * terms; ++pair) {
          const Real factor = basis_.blocks[entry * terms * terms + pair];
          Real* const to = carried_ + i * row_ + pair / terms * kLanes;
          const Real* const from = of_knots_ + place * row_ + pair % terms * kLanes;
#pragma GCC unroll 1
          for (int p = 0; p < kLanes; ++p) to[p] += factor * from[p];
        }
      }
    }
    for (int i = 0; i < count; ++i) places_[knots[i]] = -1;
  }

  void normalise(const Arcs<Real>& arcs, int count) {
    for (int p = 0; p < kLanes; ++p) {
      Real sum = 0;
      for (Index i = 0; i < count; ++i) sum += carried_[i * row_ + p];
      const Real half = Real(kPi) * arcs.circles[p] +
                        arcs.sign[p] * std::atan2(arcs.sin_half[p], arcs.cos_half[p]);
      const Real scale = 2 * half / sum;
      for (Index i = p; i < Index{count} * row_; i += kLanes) carried_[i] *= scale;
    }
  }

  void combine(const int* knots, int count) {
    const int dense = basis_.dense;
    carried_.clear();
    const auto add = [&](int to, Real sign, int matrix, int from) {
      for (Index i = 0; i < count; ++i) {
        std::copy_n(of_knots_ + i * row_ + from * kLanes, kLanes, term_ + i * kLanes);
      }
      const Real* const x = basis_.matrices + Index{matrix} * basis_.knots * dense;
      times<Real>(term_, count, knots, x, dense, dense, product_);
      for (Index n = 0; n < dense; ++n) {
        Real* const sums = carried_ + n * row_ + to * kLanes;
        for (int p = 0; p < kLanes; ++p) sums[p] += sign * product_[n * kLanes + p];
      }
    };
    add(0, 1, 0, 0);
    for (int cos = 1, sin = 2; cos < basis_.terms; cos += 2, sin += 2) {
      add(cos, 1, cos, cos);
      add(cos, 1, sin, sin);
      add(sin, 1, cos, sin);
      add(sin, -1, sin, cos);
    }
  }

  const Basis<Real>& basis_;
  const Theory& theory_;
  const int row_;  // the values of one knot
  Scratch<Real> of_knots_, carried_, term_, product_;
  std::vector<int> places_;  // of each knot in the tile at hand, or -1
};

template <class Real, class Theory>
struct InTheory : Basis<Real> {
  explicit InTheory(Call& call) : Basis<Real>(call), theory(call, this->sin_reach) {}
  std::unique_ptr<TileBuilder> builder(int widest) const override {
    return std::make_unique<Builder<Real, Theory>>(*this, theory, widest);
  }
  Theory theory;
};

// All that is left of the integrals once every tile is stored.
struct Sizes : Integrals {
  explicit Sizes(Call& call) {
    const Index* const sizes = call.next().as<Index>(4);
    tiles = sizes[0];
    knots = sizes[1];
    terms = sizes[2];
    dense = sizes[3];
  }
  std::unique_ptr<TileBuilder> builder(int) const override {
    throw std::logic_error("a tile is neither stored nor can be built");
  }
};

template <template <class> class Theory>
std::unique_ptr<Integrals> in_its_precision(Call& call) {
  if (call.peek().holds<float>()) return std::make_unique<InTheory<float, Theory<float>>>(call);
  return std::make_unique<InTheory<double, Theory<double>>>(call);
}

}  // namespace

std::unique_ptr<Integrals> Integrals::taken_from(Call& call) {
  if (call.peek().holds<Index>()) return std::make_unique<Sizes>(call);
  const std::array theories = {in_its_precision<SplineRays>, in_its_precision<SplineFresnel>,
                               in_its_precision<NodeRays>};
  return theories.at(call.next().scalar<int>())(call);
}

}  // namespace gswt
