// A basis's integrals along the paths of each tile, whatever its theory and precision.
#pragma once

#include <memory>

#include "call.h"

namespace gswt {

// One thread's means of making tiles.
class TileBuilder {
 public:
  virtual ~TileBuilder() = default;
  // Writes the knots that a tile touches, in rising order, and returns their count.
  virtual int touched(Index tile, int* knots) = 0;
  // out[column][term][path], where the columns are the knots unless the basis is dense.
  virtual void build(Index tile, const int* knots, int count, float* out) = 0;
};

class Integrals {
 public:
  static std::unique_ptr<Integrals> taken_from(Call& call);
  virtual ~Integrals() = default;
  // For tiles of up to `widest` knots.
  virtual std::unique_ptr<TileBuilder> builder(int widest) const = 0;

  Index tiles = 0;
  int knots = 0, terms = 0;
  int dense = 0;  // the columns of every tile, or 0 if they are its knots
};

}  // namespace gswt
