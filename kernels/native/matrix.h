// The matrix G as tiles of 16 paths, each only as wide as the knots that it touches.
#pragma once

#include "integrals.h"
#include "products.h"

namespace gswt {

// Tiles that follow each other in groups of this many hold the most similar paths.
constexpr int kGroupTiles = 4;

struct Matrix {
  explicit Matrix(Call& call);

  int width(Index tile) const { return dense ? dense : starts[tile + 1] - starts[tile]; }
  Index columns_before(Index tile) const { return dense ? tile * dense : starts[tile]; }
  Index unknowns() const { return Index{columns} * terms; }
  // Roughly, for a pass that multiplies by so many vectors.
  double cycles(int vectors) const;

  std::unique_ptr<Integrals> integrals;
  Index tiles, stored;  // tiles from `stored` on are built at each use
  int dense, columns, terms, most_knots = 0;
  const int* members;   // [tile][lane]: a path's number, or -1
  const Index* starts;  // of each tile's knots
  const int* knots;
  const float *values = nullptr, *scales;
  const std::int16_t* compact = nullptr;  // in place of `values`, in units of each tile's scale
};

template <class T>
struct Tile {
  const T* values;    // [row][path]
  const int* places;  // each row's unknown
  int rows;
  const void* next;  // what will be read after it, to be fetched early
  int next_row_bytes;
};

// One thread's access to the tiles, in the precision T.
template <class T>
class TileReader {
 public:
  explicit TileReader(const Matrix& matrix);
  // It holds until the next is read.
  Tile<T> read(Index tile);

 private:
  const Matrix& matrix_;
  const Index most_rows_;
  std::unique_ptr<TileBuilder> builder_;
  Scratch<float> built_;
  Scratch<T> converted_;
  Scratch<int> places_;
};

}  // namespace gswt
