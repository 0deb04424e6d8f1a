// Ordering paths so that similar ones share a tile: the twin of gswt/operator/tiling.py.
#include <array>
#include <utility>

#include "matrix.h"
#include "threads.h"

namespace gswt {
namespace {

constexpr int kKeys = 7;
constexpr Index kSample = 256;

struct Path {
  std::array<float, kKeys> keys;
  int number;
};
using Range = std::pair<Index, Index>;

int widest_key(const Path* paths, Index count) {
  std::array<double, kKeys> sum{}, squares{};
  int taken = 0;
  for (Index i = 0; i < count; i += 1 + count / kSample, ++taken) {
    for (int k = 0; k < kKeys; ++k) {
      const double apart = paths[i].keys[k] - paths[0].keys[k];
      sum[k] += apart;
      squares[k] += apart * apart;
    }
  }
  for (int k = 0; k < kKeys; ++k) squares[k] -= sum[k] * sum[k] / taken;
  return static_cast<int>(std::max_element(squares.begin(), squares.end()) - squares.begin());
}

// Splits at the median, moved to the edge of a tile, or of a group of tiles.
Index split(Path* paths, Range range) {
  const Index count = range.second - range.first, tiles = (count + kLanes - 1) / kLanes;
  const Index unit = tiles > kGroupTiles ? kGroupTiles : 1;
  const Index half = (tiles + unit - 1) / unit / 2 * unit * kLanes;
  Path* const first = paths + range.first;
  const int key = widest_key(first, count);
  std::nth_element(first, first + half, first + count,
                   [key](const Path& a, const Path& b) { return a.keys[key] < b.keys[key]; });
  return range.first + half;
}

}  // namespace

// From keys[path, key], and how many of the paths, which come first, are kept apart from the rest.
void order_paths(Call& call) {
  const Index count = call.result().size;
  const float* const keys = call.next().as<float>(count * kKeys);
  const Index apart = call.next().scalar<Index>();
  std::vector<Path> paths(count);
  for (Index i = 0; i < count; ++i) {
    std::copy_n(keys + i * kKeys, kKeys, paths[i].keys.begin());
    paths[i].number = static_cast<int>(i);
  }
  const auto is_one_tile = [](Range range) { return range.second - range.first <= kLanes; };
  for (std::vector<Range> ranges = {{0, apart}, {apart, count}}; !ranges.empty();) {
    ranges.erase(std::remove_if(ranges.begin(), ranges.end(), is_one_tile), ranges.end());
    std::vector<Range> halves(2 * ranges.size());
    const auto halve = [&](Index i) {
      const Index middle = split(paths.data(), ranges[i]);
      halves[2 * i] = {ranges[i].first, middle};
      halves[2 * i + 1] = {middle, ranges[i].second};
    };
    in_parallel(ranges.size(), halve, 40.0 * count);
    ranges = std::move(halves);
  }
  int* const order = call.result().as<int>();
  for (Index i = 0; i < count; ++i) order[i] = paths[i].number;
}

}  // namespace gswt
