// The preconditioner's factors: the twin of blocks.shifted_cholesky and of banded.factorise.
#include <cmath>

#include "skyline.h"
#include "threads.h"

namespace gswt {
namespace {

// A thread takes this many panels, and works through this many blocks of their columns at a time.
constexpr Index kStripPanels = 6, kRunBlocks = 16;

// Writes gram + sparse + shift, each column in the place `rank` gives it; 1 on the spare diagonal.
void assemble(Call& call, const Skyline& skyline, float* factor) {
  const Index columns = call.peek().length(0), width = call.peek().length(1);
  const int terms = call.peek().length(2);
  const double* const blocks = call.next().as<double>();
  const int* const neighbours = call.next().as<int>(columns * width);
  const int* const rank = call.next().as<int>(columns);
  const float shift = call.next().scalar<double>();
  const Index size = columns * terms;
  const Gram gram(call.next());
  const auto fill = [&](Index panel) {
    gram.write_lower(skyline, panel, factor);
    float* const diagonal = factor + skyline.place(panel, panel);
    for (int i = 0; i < kLanes; ++i)
      diagonal[i * (kLanes + 1)] += panel * kLanes + i < size ? shift : 1;
  };
  in_parallel(skyline.panels, fill, 2.0 * skyline.entries());
  for (Index entry = 0; entry < columns * width; ++entry) {
    const Index row = rank[entry / width], column = rank[neighbours[entry]];
    for (int t = 0; column <= row && t < terms; ++t) {
      for (int u = 0; u < terms; ++u) {
        const Index i = row * terms + t, j = column * terms + u;
        if (j > i) continue;
        require(j / kLanes >= skyline.first_block(i / kLanes), "an entry is outside the skyline");
        factor[skyline.place(i / kLanes, j / kLanes) + j % kLanes * kLanes + i % kLanes] +=
            blocks[(entry * terms + t) * terms + u];
      }
    }
  }
}

// Replaces a diagonal block by the inverse of its Cholesky factor. False if it has none.
bool invert_diagonal(float* block) {
  double lower[kLanes][kLanes];
  bool is_positive = true;
  for (int i = 0; i < kLanes; ++i) {
    for (int j = 0; j <= i; ++j) {
      double rest = block[j * kLanes + i];
      for (int k = 0; k < j; ++k) rest -= lower[i][k] * lower[j][k];
      if (i == j) is_positive &= rest > 0 && std::isfinite(rest);
      lower[i][j] = i == j ? 1 / std::sqrt(rest) : rest * lower[j][j];
    }
  }
  for (int j = 0; j < kLanes; ++j) {
    double column[kLanes] = {};
    for (int i = j; i < kLanes; ++i) {
      double rest = i == j;
      for (int k = j; k < i; ++k) rest -= lower[i][k] * column[k];
      column[i] = rest * lower[i][i];
    }
    std::copy_n(column, kLanes, block + j * kLanes);
  }
  return is_positive;
}

class Factorisation {
 public:
  Factorisation(const Skyline& skyline, float* factor) : skyline_(skyline), factor_(factor) {}

  bool run() {
    const Index strips = (skyline_.panels + kStripPanels - 1) / kStripPanels;
    const double entries = skyline_.entries();
    Tasks tasks(strips);
    Turns turns;
    on_threads(threads_for(strips, entries * entries / skyline_.panels / kBlock), [&] {
      for (Index strip; tasks.take(strip); turns.finish()) {
        for (Index other = 0; other <= strip; ++other) {
          turns.wait_for_all_before(std::min(other + 1, strip));
          if (is_positive_) finish_blocks(strip * kStripPanels, other * kStripPanels);
        }
      }
    });
    return is_positive_;
  }

 private:
  // The blocks where the strip of panels from `top` meets the strip of columns from `left`.
  void finish_blocks(Index top, Index left) {
    const Index bottom = std::min(top + kStripPanels, skyline_.panels);
    const Index right = std::min(left + kStripPanels, bottom);
    Index first = top;
    for (Index i = top; i < bottom; ++i) first = std::min(first, skyline_.first_block(i));
    for (Index start = first; start < left; start += kRunBlocks) {
      for (Index j = left; j < right; ++j) {
        for (Index i = std::max(top, j); i < bottom; ++i) {
          subtract(i, j, start, std::min(start + kRunBlocks, left));
        }
      }
    }
    for (Index j = left; j < right; ++j) {
      float* const diagonal = factor_ + skyline_.place(j, j);
      for (Index i = std::max(top, j); i < bottom; ++i) {
        if (j < skyline_.first_block(i)) continue;
        subtract(i, j, left, j);
        if (i == j) {
          if (!invert_diagonal(diagonal)) is_positive_ = false;
          continue;
        }
        alignas(64) float solved[kBlock];
        float* const block = factor_ + skyline_.place(i, j);
        times(block, kLanes, InOrder{}, diagonal, kLanes, kLanes, solved);
        std::copy_n(solved, kBlock, block);
      }
    }
  }

  // From block (i, j), the products of the two panels' blocks from `start` up to `stop`.
  void subtract(Index i, Index j, Index start, Index stop) {
    start = std::max({start, skyline_.first_block(i), skyline_.first_block(j)});
    if (start >= stop) return;
    alignas(64) float product[kBlock];
    times(factor_ + skyline_.place(i, start), (stop - start) * kLanes, InOrder{},
          factor_ + skyline_.place(j, start), kLanes, kLanes, product);
    float* const block = factor_ + skyline_.place(i, j);
    for (int k = 0; k < kBlock; ++k) block[k] -= product[k];
  }

  const Skyline& skyline_;
  float* factor_;
  std::atomic<bool> is_positive_{true};
};

}  // namespace

// The factor, and whether the matrix had one.
void factorise(Call& call) {
  const Skyline skyline(call.next());
  require(call.result(0).size == skyline.entries(), "the factor has the wrong size");
  float* const factor = in_large_pages<float>(call.result(0));
  assemble(call, skyline, factor);
  *call.result(1).as<int>(1) = Factorisation(skyline, factor).run();
}

}  // namespace gswt
