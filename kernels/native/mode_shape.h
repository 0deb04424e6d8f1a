// What the elimination of a layer stack leaves behind, and the mode's shape that follows from it.
//
// At a root, the inverse of the stack's stiffness is u uᵀ over nearly nothing, where u is the mode.
// Its blocks on and beside the diagonal follow from the surface down, and hold even where a mode is
// trapped at depth and barely moves the surface. A Love wave uses the slot `uu` alone.
#pragma once

#include <cmath>
#include <vector>

#include "layer_stiffness.h"

namespace gswt::flat {

using Block = Symmetric<double>;
// The energy of a layer is the trace of these times its even and odd stiffness.
using Weights = EvenAndOdd<Block>;

class ModeShape {
 public:
  void clear() { joints_.clear(); }
  void include(double, bool = false) {}

  // From the bottom up: the stiffness `x` at a piece's foot, and `b` between its faces.
  void join(int layer, const Block& x, const Block& b) {
    const Block y = inverted(x);
    joints_.push_back({layer, y, -(y.uu * b.uu + y.uv * b.uv), -(y.uu * b.uv + y.uv * b.vv),
                       -(y.uv * b.uu + y.vv * b.uv), -(y.uv * b.uv + y.vv * b.vv)});
  }
  void end(const Block& surface) { surface_ = surface; }

  // Whether the mode moves the surface far less than some depth.
  bool is_buried() const { return strongest().joint < joints_.size(); }

  // H/V, which is positive for retrograde motion. The stack is pushed where it moves the most.
  double ellipticity() const {
    const Block top = inverted(surface_);
    const auto [pushed, most] = strongest();
    const bool upright = std::abs(most.uu) > std::abs(most.vv);
    double u = upright ? most.uu : most.uv, v = upright ? most.uv : most.vv;
    for (std::size_t i = pushed; i < joints_.size(); ++i) {
      const Joint& a = joints_[i];
      const double up = a.uu * u + a.vu * v, across = -(a.uv * u + a.vv * v);
      const double scale = 1 / (std::abs(up) + std::abs(across));
      u = up * scale, v = across * scale;
    }
    return (top.uv * u + top.vv * v) / (top.uu * u + top.uv * v);
  }

  // The weights whose energy does not change along a branch. It returns the surface's.
  Block of_mode(std::vector<Weights>& layers) const {
    return spread(inverted(surface_), true, layers);
  }

  // Those whose energy changes as the logarithm of H/V does: the mode times its adjoint.
  Block of_ellipticity(std::vector<Weights>& layers) const {
    const double by_size = -1 / surface_.vv;
    return spread({0, by_size / (2 * ellipticity()), by_size}, false, layers);
  }

 private:
  // The foot of a piece moves by this matrix times the mirrored motion of its top.
  struct Joint {
    int layer;
    Block flexibility;
    double uu, uv, vu, vv;

    Block between(const Block& g) const {
      const double upper = uu * g.uv + uv * g.vv, lower = vu * g.uu + vv * g.uv;
      return {uu * g.uu + uv * g.uv, 0.5 * (upper + lower), vu * g.uv + vv * g.vv};
    }
    Block passed(const Block& g) const {
      const double a = uu * g.uu + uv * g.uv, b = uu * g.uv + uv * g.vv;
      const double c = vu * g.uu + vv * g.uv, d = vu * g.uv + vv * g.vv;
      return {a * uu + b * uv, a * vu + b * vv, c * vu + d * vv};
    }
  };

  struct Place {
    std::size_t joint;  // at whose foot it is; one past the last for the surface
    Block flexibility;
  };
  Place strongest() const {
    Block g = inverted(surface_);
    Place most{joints_.size(), g};
    for (std::size_t i = joints_.size(); i-- > 0;) {
      g = sum(joints_[i].passed(g.mirrored()), joints_[i].flexibility);
      if (size(g) > 1e3 * size(most.flexibility)) most = {i, g};
    }
    return most;
  }

  static double size(const Block& g) { return std::abs(g.uu) + std::abs(g.vv); }
  static Block sum(const Block& a, const Block& b, double by = 1) {
    return {a.uu + by * b.uu, a.uv + by * b.uv, a.vv + by * b.vv};
  }
  // At a root a determinant can round to zero exactly.
  static Block inverted(const Block& x) {
    const double determinant = x.determinant();
    const double scale = 1 / (determinant != 0 ? determinant : 1e-16 * size(x) * size(x));
    return {scale * x.vv, -scale * x.uv, scale * x.uu};
  }

  // The last of the `layers` is the half-space, whose weight is `even`.
  Block spread(const Block& top, bool whole_inverse, std::vector<Weights>& layers) const {
    for (Weights& weights : layers) weights = {};
    Block g = top;
    for (std::size_t i = joints_.size(); i-- > 0;) {
      const Joint& joint = joints_[i];
      const Block above = g.mirrored(), across = joint.between(above);
      g = sum(joint.passed(above), joint.flexibility, whole_inverse);
      Weights& weights = layers[joint.layer];
      const Block faces = sum(above, g);
      weights.even = sum(sum(weights.even, faces, 0.5), across);
      weights.odd = sum(sum(weights.odd, faces, 0.5), across, -1);
    }
    layers.back().even = g;
    return top;
  }

  std::vector<Joint> joints_;
  Block surface_{};
};

}  // namespace gswt::flat
