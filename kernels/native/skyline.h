// A float Cholesky factor L that keeps, of each 16 rows, only the columns from their first nonzero.
//
// Those rows are a panel [column][row], so the products of tiles serve here too. A full matrix is
// the case in which every panel starts at column 0. A panel's last block, on the diagonal, is kept
// inverted.
#pragma once

#include "products.h"

namespace gswt {

constexpr int kBlock = kLanes * kLanes;

class Skyline {
 public:
  // From the count of blocks before each panel.
  explicit Skyline(const Array& before) : panels(before.size - 1), before_(before.as<Index>()) {}

  Index entries() const { return before_[panels] * kBlock; }
  Index first_block(Index panel) const { return panel + 1 - (before_[panel + 1] - before_[panel]); }
  Index place(Index panel, Index block) const {
    return (before_[panel + 1] - 1 - (panel - block)) * kBlock;
  }

  const Index panels;

 private:
  const Index* before_;
};

// A matrix [column][column][term][term], or none.
class Gram {
 public:
  explicit Gram(const Array& array) : values_(array.as<float>()) {
    if (!array.size) return;
    while (terms_ * terms_ < array.length(2)) ++terms_;
    size_ = Index{array.length(0)} * terms_;
    require(array.size == size_ * size_, "the Gram matrix is not square");
  }

  // Writes one panel of its lower triangle, and zeros elsewhere.
  void write_lower(const Skyline& skyline, Index panel, float* panels) const {
    const Index first = skyline.first_block(panel);
    require(!size_ || !first, "a Gram matrix needs a full skyline");
    float* const values = panels + skyline.place(panel, first);
    std::fill_n(values, (panel + 1 - first) * kBlock, 0.0f);
    for (Index lane = 0, i = panel * kLanes; lane < kLanes && i < size_; ++lane, ++i) {
      const float* from = values_ + (i / terms_ * size_ + i % terms_) * terms_;
      for (Index j = 0; j <= i; j += terms_, from += terms_ * terms_) {
        for (Index u = 0; u < terms_ && j + u <= i; ++u) values[(j + u) * kLanes + lane] = from[u];
      }
    }
  }

 private:
  const float* values_;
  Index size_ = 0;
  int terms_ = 1;
};

}  // namespace gswt
