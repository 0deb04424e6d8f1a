// Gᵀ W G as [column][column][term][term]. One triangle is summed, and then mirrored.
//
// A group of tiles is merged, so that more paths share the cost of scattering its products. Each
// entry belongs to one thread at a time, which adds the groups in their order.
#include <numeric>

#include "matrix.h"
#include "threads.h"

namespace gswt {
namespace {

constexpr int kDepth = kGroupTiles * kLanes;  // the most paths in a group
constexpr int kPanel = kDepth * kLanes;

template <class T>
struct Group {
  std::vector<int> unknowns;  // that its paths touch, in rising order
  std::vector<T> panels;      // [panel][path][unknown in the panel]
  T weights[kDepth];
  int paths;
};

// Writes the lanes of a tile whose paths have any weight, and returns their count.
int weighted_lanes(const Matrix& m, Index tile, const double* weight, int* lanes) {
  const int* const members = m.members + tile * kLanes;
  int count = 0;
  for (int p = 0; p < kLanes && members[p] >= 0; ++p) {
    lanes[count] = p;
    count += weight[members[p]] != 0;
  }
  return count;
}

// The first tile of each group, and the end of the last. It takes more where paths have no weight.
std::vector<Index> group_starts(const Matrix& m, const double* weight) {
  std::vector<Index> starts = {0};
  int lanes[kLanes];
  for (Index tile = 0, paths = 0; tile < m.tiles; ++tile) {
    const int count = weighted_lanes(m, tile, weight, lanes);
    if (paths + count > kDepth || tile - starts.back() == 2 * kGroupTiles) {
      starts.push_back(tile);
      paths = 0;
    }
    paths += count;
  }
  starts.push_back(m.tiles);
  return starts;
}

// `places` is -1 for every unknown, before and after.
template <class T>
void merge(const Matrix& m, Index first, Index stop, const double* weight,
           TileReader<float>& reader, std::vector<int>& places, Group<T>& group) {
  for (Index i = m.starts[first]; !m.dense && i < m.starts[stop]; ++i) {
    places[m.knots[i] * m.terms] = 0;
  }
  group.unknowns.clear();
  for (int column = 0; column < m.columns; ++column) {
    if (!m.dense && places[column * m.terms] < 0) continue;
    for (int unknown = column * m.terms; unknown < (column + 1) * m.terms; ++unknown) {
      const int row = static_cast<int>(group.unknowns.size());
      places[unknown] = row / kLanes * kPanel + row % kLanes;
      group.unknowns.push_back(unknown);
    }
  }
  group.panels.assign((group.unknowns.size() + kLanes - 1) / kLanes * kPanel, 0);
  group.paths = 0;
  for (Index index = first; index < stop; ++index) {
    int lanes[kLanes];
    const int count = weighted_lanes(m, index, weight, lanes);
    if (!count) continue;
    const Tile<float> tile = reader.read(index);
    for (Index row = 0; row < tile.rows; ++row) {
      T* const to = group.panels.data() + places[tile.places[row]] + group.paths * kLanes;
      for (int i = 0; i < count; ++i) to[i * kLanes] = tile.values[row * kLanes + lanes[i]];
    }
    const int* const members = m.members + index * kLanes;
    for (int i = 0; i < count; ++i) group.weights[group.paths++] = weight[members[lanes[i]]];
  }
  for (const int unknown : group.unknowns) places[unknown] = -1;
}

// An entry's place in the result is that of its row plus that of its column.
struct Layout {
  Layout(int columns, int terms)
      : of_row(columns * terms), of_column(columns * terms), stride((terms + 1) / 2) {
    for (int i = 0; i < columns * terms; ++i) {
      of_row[i] = (Index{i / terms} * columns * terms + i % terms) * terms;
      of_column[i] = i / terms * terms * terms + i % terms;
    }
  }
  std::vector<Index> of_row;
  std::vector<int> of_column;
  int stride;
};

// Adds a group's part of the rows from `low` up to `high`.
template <class T>
void add_rows(const Group<T>& group, int low, int high, const Layout& layout, T* gram) {
  const std::vector<int>& unknowns = group.unknowns;
  const int start = std::lower_bound(unknowns.begin(), unknowns.end(), low) - unknowns.begin();
  const int stop = std::lower_bound(unknowns.begin(), unknowns.end(), high) - unknowns.begin();
  alignas(64) T weighted[kPanel], block[kLanes * kLanes];
  for (int row = start, rows; group.paths && row < stop; row += rows) {
    const int lane = row % kLanes, own = row / kLanes;
    rows = std::min(kLanes - lane, stop - row);
    const T* const panel = group.panels.data() + Index{own} * kPanel;
    for (int path = 0; path < group.paths; ++path) {
      for (int i = path * kLanes; i < (path + 1) * kLanes; ++i) {
        weighted[i] = group.weights[path] * panel[i];
      }
    }
    T* lines[kLanes];
    for (int r = 0; r < rows; ++r) lines[r] = gram + layout.of_row[unknowns[row + r]];
    for (int other = 0; other <= own; ++other) {
      const int count = other < own ? kLanes : lane + rows;
      int places[kLanes];
      for (int c = 0; c < count; ++c) places[c] = layout.of_column[unknowns[other * kLanes + c]];
      // The terms of two columns lie together, so a few of the entries fetch them all.
      for (int r = 0; r < rows; r += layout.stride) {
        for (int c = 0; c < count; c += layout.stride) __builtin_prefetch(lines[r] + places[c], 1);
      }
      times<T>(group.panels.data() + Index{other} * kPanel, group.paths, InOrder{}, weighted + lane,
               kLanes, rows, block);
      for (int r = 0; r < rows; ++r) {
        T* const line = lines[r];
        const T* const sums = block + r * kLanes;
        if (other < own) {
#pragma GCC unroll 16
          for (int c = 0; c < kLanes; ++c) line[places[c]] += sums[c];
        } else {
          for (int c = 0; c <= lane + r; ++c) line[places[c]] += sums[c];
        }
      }
    }
  }
}

// The edges of `parts` ranges of rows that cost these groups about the same.
template <class T>
std::vector<int> even_ranges(const Group<T>* groups, Index count, Index unknowns, int parts) {
  std::vector<double> cost(unknowns);
  for (Index g = 0; g < count; ++g) {
    int length = kLanes;
    for (const int unknown : groups[g].unknowns) cost[unknown] += length++;
  }
  std::partial_sum(cost.begin(), cost.end(), cost.begin());
  std::vector<int> edges(parts + 1, static_cast<int>(unknowns));
  for (int part = 0; part < parts; ++part) {
    edges[part] =
        std::lower_bound(cost.begin(), cost.end(), cost.back() * part / parts) - cost.begin();
  }
  return edges;
}

template <class T>
void mirror(const Layout& layout, T* gram) {
  constexpr Index kSide = 48;
  const Index size = layout.of_row.size();
  const auto mirror_rows = [&](Index block) {
    const Index first = block * kSide, stop = std::min(size, first + kSide);
    for (Index j = 0; j < stop; ++j) {
      T* const line = gram + layout.of_row[j];
      for (Index i = std::max(first, j + 1); i < stop; ++i) {
        line[layout.of_column[i]] = gram[layout.of_row[i] + layout.of_column[j]];
      }
    }
  };
  in_parallel((size + kSide - 1) / kSide, mirror_rows, 2.0 * size * size);
}

template <class T>
void gram_in(const Matrix& m, const double* weight, const Array& result) {
  const std::vector<Index> starts = group_starts(m, weight);
  const Index size = m.unknowns(), count = starts.size() - 1;
  require(result.size == size * size, "the Gram matrix has the wrong size");
  T* const gram = in_large_pages<T>(result);
  in_parallel(size, [&](Index i) { std::fill_n(gram + i * size, size, T{0}); }, result.size);
  const Layout layout(m.columns, m.terms);
  const int threads = threads_for(size / kLanes, m.cycles(m.most_knots * m.terms / 4));
  std::vector<Group<T>> groups(std::max(32, 2 * threads));
  for (Index first = 0; first < count; first += groups.size()) {
    const Index some = std::min<Index>(groups.size(), count - first);
    Tasks merging(some), adding(threads);
    on_threads(threads, [&] {
      TileReader<float> reader(m);
      std::vector<int> places(size, -1);
      for (Index g; merging.take(g);) {
        merge(m, starts[first + g], starts[first + g + 1], weight, reader, places, groups[g]);
      }
    });
    const std::vector<int> edges = even_ranges(groups.data(), some, size, threads);
    on_threads(threads, [&] {
      for (Index part; adding.take(part);) {
        for (Index g = 0; g < some; ++g) {
          add_rows(groups[g], edges[part], edges[part + 1], layout, gram);
        }
      }
    });
  }
  mirror(layout, gram);
}

}  // namespace

void gram(Call& call) {
  const Matrix matrix(call);
  const Array& result = call.result();
  const auto in_precision = result.holds<float>() ? gram_in<float> : gram_in<double>;
  in_precision(matrix, call.next().as<double>(), result);
}

}  // namespace gswt
