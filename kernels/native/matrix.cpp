// Laying out, building and reading tiles.
#include "matrix.h"

#include <cmath>

#include "threads.h"

namespace gswt {
namespace {

constexpr Index kTilesAtOnce = 8;
constexpr double kCyclesToBuildRow = 300;

// Calls `work(tile)` for each of `count` tiles, with a `work` from `prepare()` on each thread.
template <class Prepare>
void for_each_tile(Index count, double cycles, Prepare prepare) {
  const Index runs = (count + kTilesAtOnce - 1) / kTilesAtOnce;
  Tasks tasks(runs);
  on_threads(threads_for(runs, cycles), [&] {
    auto work = prepare();
    for (Index run; tasks.take(run);) {
      const Index stop = std::min(count, (run + 1) * kTilesAtOnce);
      for (Index tile = run * kTilesAtOnce; tile < stop; ++tile) work(tile);
    }
  });
}

// Four at a time, so up to three more are written than are needed.
void write_places(const int* knots, int count, int terms, int* places) {
  using Four = VectorOf<int, 4 * sizeof(int)>::Type;
  for (int first = (terms - 1) / 4 * 4; first >= 0; first -= 4) {
    const Four offsets = Four{0, 1, 2, 3} + first;
    for (int i = 0; i < count; ++i) store(places + i * terms + first, knots[i] * terms + offsets);
  }
}

float compacted(const float* values, Index count, std::int16_t* out) {
  float largest[kLanes] = {};
  for (Index row = 0; row < count; row += kLanes) {
#pragma GCC unroll 1
    for (int p = 0; p < kLanes; ++p) {
      const float size = std::abs(values[row + p]);
      largest[p] = size > largest[p] ? size : largest[p];
    }
  }
  const float scale = *std::max_element(largest, largest + kLanes) / 32767;
  const float per_scale = scale > 0 ? 1 / scale : 0;
  for (Index i = 0; i < count; ++i) {
    out[i] = static_cast<std::int16_t>(values[i] * per_scale + std::copysign(0.5f, values[i]));
  }
  return scale;
}

}  // namespace

Matrix::Matrix(Call& call)
    : integrals(Integrals::taken_from(call)),
      tiles(integrals->tiles),
      dense(integrals->dense),
      columns(dense ? dense : integrals->knots),
      terms(integrals->terms),
      members(call.next().as<int>(tiles * kLanes)),
      starts(call.next().as<Index>(tiles + 1)),
      knots(call.next().as<int>(starts[tiles])) {
  stored = call.peek().size;
  require(stored <= tiles, "more tiles are stored than there are");
  scales = call.next().as<float>();
  const Index entries = columns_before(stored) * terms * kLanes;
  if (call.peek().holds<float>()) {
    values = call.next().as<float>(entries);
  } else {
    compact = call.next().as<std::int16_t>(entries);
  }
  for (Index tile = 0; tile < tiles; ++tile) {
    most_knots = std::max<int>(most_knots, starts[tile + 1] - starts[tile]);
  }
}

double Matrix::cycles(int vectors) const {
  const double all = columns_before(tiles), rebuilt = all - columns_before(stored);
  return terms * (all * (8 + 2 * vectors) + rebuilt * kCyclesToBuildRow);
}

template <class T>
TileReader<T>::TileReader(const Matrix& matrix)
    : matrix_(matrix),
      most_rows_(Index{matrix.dense ? matrix.dense : matrix.most_knots} * matrix.terms),
      builder_(matrix.stored < matrix.tiles ? matrix.integrals->builder(matrix.most_knots)
                                            : nullptr),
      built_(builder_ ? most_rows_ * kLanes : 0),
      converted_(most_rows_ * kLanes),
      places_(most_rows_ + 3) {
  for (int row = 0; row < most_rows_; ++row) places_[row] = row;
}

template <class T>
Tile<T> TileReader<T>::read(Index tile) {
  const Matrix& m = matrix_;
  const int* const knots = m.knots + m.starts[tile];
  const int count = m.starts[tile + 1] - m.starts[tile], terms = m.terms;
  const Index first = m.columns_before(tile) * terms * kLanes;
  const Index size = Index{m.width(tile)} * terms * kLanes;
  T* const converted = converted_;
  Tile<T> found{converted, places_, m.width(tile) * terms, nullptr, 0};
  if (!m.dense && terms == 1) found.places = knots;
  if (!m.dense && terms > 1) write_places(knots, count, terms, places_);
  for (int i = count; i < 2 * count; i += 16) __builtin_prefetch(knots + i, 0, 2);
  if (tile < m.stored && m.compact) {
    const std::int16_t* const compact = m.compact + first;
    const T scale = m.scales[tile];
    for (Index i = 0; i < size; ++i) converted[i] = scale * compact[i];
    found.next = compact + size;
    found.next_row_bytes = kLanes * sizeof *compact;
    return found;
  }
  const float* values = built_;
  if (tile < m.stored) {
    values = m.values + first;
    found.next = values + size;
    found.next_row_bytes = kLanes * sizeof *values;
  } else {
    builder_->build(tile, knots, count, built_);
  }
  if constexpr (std::is_same_v<T, float>) {
    found.values = values;
  } else {
    std::copy_n(values, size, converted);
  }
  return found;
}

template class TileReader<float>;
template class TileReader<double>;

// Each tile's count of the knots that it touches, and a bit for each of those.
void touched_knots(Call& call) {
  const auto integrals = Integrals::taken_from(call);
  const Index tiles = integrals->tiles, bytes = (integrals->knots + 7) / 8;
  int* const counts = call.result(0).as<int>(tiles);
  std::uint8_t* const bits =
      reinterpret_cast<std::uint8_t*>(call.result(1).as<std::int8_t>(tiles * bytes));
  for_each_tile(tiles, 10.0 * tiles * integrals->knots, [&] {
    return
        [&, builder = integrals->builder(0), found = Scratch<int>(integrals->knots)](Index tile) {
          counts[tile] = builder->touched(tile, found);
          std::uint8_t* const own = bits + tile * bytes;
          std::fill_n(own, bytes, 0);
          for (int i = 0; i < counts[tile]; ++i) own[found[i] / 8] |= 1 << found[i] % 8;
        };
  });
}

// The knots of those bits, tile after tile.
void listed_knots(Call& call) {
  const Index tiles = call.peek().length(0), bytes = call.peek().length(1);
  const std::int8_t* const bits = call.next().as<std::int8_t>();
  const Index* const starts = call.next().as<Index>(tiles + 1);
  int* const knots = call.result().as<int>(starts[tiles]);
  for_each_tile(tiles, 10.0 * starts[tiles], [&] {
    return [&](Index tile) {
      for (Index byte = 0, i = starts[tile]; byte < bytes && i < starts[tile + 1]; ++byte) {
        for (unsigned left = bits[tile * bytes + byte] & 255; left; left &= left - 1) {
          knots[i++] = 8 * byte + __builtin_ctz(left);
        }
      }
    };
  });
}

// The scales and values of the first tiles, as many as the results have room for.
void build_tiles(Call& call) {
  const Matrix m(call);
  const Index count = call.result(0).size, row = m.terms * kLanes;
  float* const scales = call.result(0).as<float>();
  const Array& out = call.result(1);
  require(count <= m.tiles && out.size == m.columns_before(count) * row, "the tiles do not fit");
  float* const values = out.holds<float>() ? in_large_pages<float>(out) : nullptr;
  std::int16_t* const compact = out.holds<float>() ? nullptr : in_large_pages<std::int16_t>(out);
  for_each_tile(count, m.cycles(0), [&] {
    return [&, reader = TileReader<float>(m)](Index index) mutable {
      const Tile<float> tile = reader.read(index);
      const Index first = m.columns_before(index) * row, size = Index{tile.rows} * kLanes;
      if (!compact) std::copy_n(tile.values, size, values + first);
      scales[index] = compact ? compacted(tile.values, size, compact + first) : 1;
    };
  });
}

}  // namespace gswt
