// Passes over the tiles: the twins of gswt_kernels/tiles.py.
#include "matrix.h"
#include "threads.h"

namespace gswt {
namespace {

// Runs of tiles that are summed apart and then added in their order. They depend on the matrix
// alone, so a sum is the same on any number of threads. Each is long enough to repay its adding.
struct Shares {
  explicit Shares(const Matrix& matrix) : tiles(matrix.tiles) {
    const Index depth = matrix.columns_before(tiles) / matrix.columns;
    count = std::clamp<Index>(std::max(depth / 32, std::min<Index>(depth / 4, 4)), 1, 1024);
    count += count > 1 && count % 2;
  }
  Index start(Index share) const { return tiles * share / count; }
  Index tiles, count;
};

// total[unknown][column] = Gᵀ y, where a worker from `prepare()` writes each tile's y[column][path]
// by `pull(index, tile, y)`.
template <class T, class Prepare>
void sum_over_tiles(const Matrix& matrix, int columns, const Array& result, Prepare prepare) {
  const Index unknowns = matrix.unknowns();
  double* const total = result.as<double>(unknowns * columns);
  std::fill_n(total, result.size, 0.0);
  const Shares shares(matrix);
  Tasks tasks(shares.count);
  Turns turns;
  on_threads(threads_for(shares.count, matrix.cycles(columns)), [&] {
    TileReader<T> reader(matrix);
    Totals<T> totals(unknowns, columns);
    Scratch<T> y(columns * kLanes);
    auto worker = prepare();
    for (Index share; tasks.take(share); totals.clear()) {
      for (Index index = shares.start(share); index < shares.start(share + 1); ++index) {
        Tile<T> tile = reader.read(index);
        worker.pull(index, tile, y);
        totals.add(tile.values, tile.rows, tile.places, y, tile.next, tile.next_row_bytes);
      }
      turns.wait_for_all_before(share);
      for (Index i = 0; i < unknowns; ++i) totals.add_to(i, total + i * columns);
      turns.finish();
    }
  });
}

// out[column][lane] from rows[path][column], and zero in the padding.
template <class T>
void gather(const int* members, const double* rows, int columns, T* out) {
  for (int p = 0; p < kLanes; ++p) {
    const Index first = Index{members[p]} * columns;
    for (int c = 0; c < columns; ++c) out[c * kLanes + p] = first < 0 ? 0 : rows[first + c];
  }
}

void prefetch(const int* members, const double* rows, int columns) {
  for (int p = 0; p < kLanes && members[p] >= 0; ++p) {
    const double* const row = rows + Index{members[p]} * columns;
    for (int c = 0; c < columns; c += 8) __builtin_prefetch(row + c, 0, 2);
    __builtin_prefetch(row + columns - 1, 0, 2);
  }
}

template <class T>
struct PullRows {
  const Matrix& matrix;
  const double* rows;
  int columns;

  void pull(Index index, Tile<T>&, T* y) {
    const int* const members = matrix.members + index * kLanes;
    gather(members, rows, columns, y);
    if (index + 1 < matrix.tiles) prefetch(members + kLanes, rows, columns);
  }
};

struct PullSquares : PullRows<double> {
  Scratch<double> squares;

  void pull(Index index, Tile<double>& tile, double* y) {
    PullRows::pull(index, tile, y);
    for (Index i = 0; i < tile.rows * kLanes; ++i) squares[i] = tile.values[i] * tile.values[i];
    tile.values = squares;
  }
};

template <class T>
struct Fit {
  Fit(const Matrix& matrix, Call& call)
      : matrix(matrix),
        observables(call.peek().length(0)),
        functions(call.peek().length(1)),
        response(call.next().as<T>()),
        systems(call.peek().length(0)),
        held_out(call.next().as<std::int8_t>()),
        folds(call.next().as<std::int8_t>(matrix.tiles * kLanes)),
        weight(call.next().as<double>(matrix.tiles * observables * kLanes)),
        value(call.next().as<double>(matrix.tiles * observables * kLanes)),
        with_data(call.next().scalar<int>()),
        x(call.next().as<double>(matrix.unknowns() * columns()), matrix.unknowns(), columns()) {
    for (int k = 0; k < observables; ++k) {
      int first = 0, stop = functions;
      while (first < stop && response[k * functions + first] == 0) ++first;
      while (first < stop && response[k * functions + stop - 1] == 0) --stop;
      acting.emplace_back(first, stop);
    }
  }

  int columns() const { return systems * functions; }

  const Matrix& matrix;
  int observables, functions;
  const T* response;  // [observable][function]
  int systems;
  const std::int8_t* held_out;   // of each system, as bits
  const std::int8_t* folds;      // [tile][path]
  const double *weight, *value;  // [tile][observable][path]
  bool with_data;
  Vectors<T> x;
  std::vector<std::pair<int, int>> acting;  // the few functions that each observable depends on
};

template <class T>
class PullMisfit {
 public:
  explicit PullMisfit(const Fit<T>& fit)
      : fit_(fit),
        cells_(fit.observables * kLanes),
        product_(fit.columns() * kLanes),
        weight_(cells_),
        value_(cells_) {}

  void pull(Index index, Tile<T>& tile, T* y) {
    const double *weight = fit_.weight + index * cells_, *value = fit_.value + index * cells_;
    for (int i = 0; i < cells_; i += 8) {
      __builtin_prefetch(weight + i, 0, 2);
      if (fit_.with_data) __builtin_prefetch(value + i, 0, 2);
    }
    fit_.x.times(tile.values, tile.rows, tile.places, product_);
    std::copy_n(weight, cells_, weight_ + 0);
    if (fit_.with_data) std::copy_n(value, cells_, value_ + 0);
    std::fill_n(y, fit_.columns() * kLanes, T{0});
    const std::int8_t* const folds = fit_.folds + index * kLanes;
    for (int s = 0; s < fit_.systems; ++s) {
      T is_fitted[kLanes];
      for (int p = 0; p < kLanes; ++p) is_fitted[p] = folds[p] & fit_.held_out[s] ? 0 : 1;
      const Index first = Index{s} * fit_.functions * kLanes;
      for (int p = 0; p < kLanes; p += sizeof(V) / sizeof(T)) {
        weigh(p, product_ + first, is_fitted, y + first);
      }
    }
  }

 private:
  using V = typename VectorOf<T>::Type;

  // For one system, on the paths from p on that fill a vector.
  void weigh(int p, const T* product, const T* is_fitted, T* __restrict y) const {
    const T *response = fit_.response, *weight = weight_ + p, *value = value_ + p;
    const int functions = fit_.functions;
    for (const auto& [first, stop] : fit_.acting) {
      V excess = -load<V>(value);
      for (int m = first; m < stop; ++m) excess += response[m] * load<V>(product + m * kLanes + p);
      const V pull = excess * load<V>(weight) * load<V>(is_fitted + p);
      for (int m = first; m < stop; ++m) {
        store(y + m * kLanes + p, load<V>(y + m * kLanes + p) + response[m] * pull);
      }
      response += functions;
      weight += kLanes;
      value += kLanes;
    }
  }

  const Fit<T>& fit_;
  const int cells_;  // of a tile
  Scratch<T> product_, weight_, value_;
};

template <class T>
void misfit_gradient_in(const Matrix& matrix, Call& call) {
  const Fit<T> fit(matrix, call);
  sum_over_tiles<T>(matrix, fit.columns(), call.result(0), [&] { return PullMisfit<T>(fit); });
}

template <class T>
void forward_in(const Matrix& matrix, Call& call) {
  const int columns = call.result().length(1);
  const Index unknowns = matrix.unknowns();
  const Vectors<T> x(call.next().as<double>(unknowns * columns), unknowns, columns);
  double* const out = in_large_pages<double>(call.result());
  const Shares shares(matrix);
  Tasks tasks(shares.count);
  on_threads(threads_for(shares.count, matrix.cycles(columns) / 2), [&] {
    TileReader<T> reader(matrix);
    Scratch<T> product(columns * kLanes);
    for (Index share; tasks.take(share);) {
      for (Index index = shares.start(share); index < shares.start(share + 1); ++index) {
        const int* const members = matrix.members + index * kLanes;
        prefetch(members, out, columns);
        const Tile<T> tile = reader.read(index);
        x.times(tile.values, tile.rows, tile.places, product);
        for (int p = 0; p < kLanes && members[p] >= 0; ++p) {
          double* const row = out + Index{members[p]} * columns;
          for (int c = 0; c < columns; ++c) row[c] = product[c * kLanes + p];
        }
      }
    }
  });
}

template <class T>
void adjoint_in(const Matrix& matrix, Call& call) {
  const int columns = call.peek().length(1);
  const PullRows<T> rows{matrix, call.next().as<double>(), columns};
  sum_over_tiles<T>(matrix, columns, call.result(), [&] { return rows; });
}

}  // namespace

// In these three, the type of the first array after the matrix is the precision of the products.

void forward(Call& call) {
  const Matrix matrix(call);
  (call.next().holds<float>() ? forward_in<float> : forward_in<double>)(matrix, call);
}

void adjoint(Call& call) {
  const Matrix matrix(call);
  (call.next().holds<float>() ? adjoint_in<float> : adjoint_in<double>)(matrix, call);
}

void misfit_gradient(Call& call) {
  const Matrix matrix(call);
  const bool is_float = call.peek().holds<float>();
  (is_float ? misfit_gradient_in<float> : misfit_gradient_in<double>)(matrix, call);
}

void gram_diagonal(Call& call) {
  const Matrix matrix(call);
  const PullRows<double> weights{matrix, call.next().as<double>(), 1};
  const Index most = Index{std::max(matrix.dense, matrix.most_knots)} * matrix.terms * kLanes;
  sum_over_tiles<double>(matrix, 1, call.result(),
                         [&] { return PullSquares{weights, Scratch<double>(most)}; });
}

}  // namespace gswt
