// total + the penalty's matrix times x: the twin of add_penalty in gswt/regularization/penalty.py.
#include "mixing.h"

namespace gswt {
namespace {

// A sparse matrix by rows.
struct Sparse {
  const Index* starts;
  const int* columns;
  const double* values;
};

// out[c] = one row of the matrix times x[unknown][c], for `Count` of the `stride` vectors.
template <int Count>
void row_times(const Sparse& matrix, Index row, const double* x, Index stride, double* out) {
  constexpr int kWidth = Count < 4 ? 1 : std::min(4, kVectorBytes / 8);
  using V = typename VectorOf<double, 8 * kWidth>::Type;
  V sums[Count / kWidth] = {};
  for (Index i = matrix.starts[row]; i < matrix.starts[row + 1]; ++i) {
    const double* const from = x + matrix.columns[i] * stride;
#pragma GCC unroll 12
    for (int v = 0; v < Count / kWidth; ++v)
      sums[v] += matrix.values[i] * load<V>(from + v * kWidth);
  }
#pragma GCC unroll 12
  for (int v = 0; v < Count / kWidth; ++v) store(out + v * kWidth, sums[v]);
}

// The last block overlaps the one before it, where the vectors do not fill it.
template <int Count>
void row_times_all(const Sparse& matrix, Index row, const double* x, int vectors, double* out) {
  if constexpr (Count > 1) {
    constexpr int kFewer = Count > 4 ? Count - 4 : Count - 1;
    if (vectors < Count) return row_times_all<kFewer>(matrix, row, x, vectors, out);
  }
  for (int done = 0; done < vectors; done += Count) {
    const int first = std::min(done, vectors - Count);
    row_times<Count>(matrix, row, x + first, vectors, out + first);
  }
}

}  // namespace

void add_penalty(Call& call) {
  const Array& result = call.result();
  const int terms = result.length(1), systems = result.length(2), functions = result.length(3);
  const Index unknowns = Index{result.length(0)} * terms, vectors = systems * functions;
  const Index* const starts = call.next().as<Index>(unknowns + 1);
  const Sparse roughness{starts, call.next().as<int>(starts[unknowns]),
                         call.next().as<double>(starts[unknowns])};
  const double* const means = call.next().as<double>(unknowns);
  const double* const factors = call.next().as<double>(terms * systems);
  const double* const along = call.next().as<double>(vectors * functions);
  const double* const bend = call.next().as<double>(vectors * functions);
  const double* const total = call.next().as<double>(result.size);
  const double* const x = call.next().as<double>(result.size);
  double* const out = result.as<double>();

  Scratch<double> mean(vectors), bent(vectors);
  for (Index i = 0; i < unknowns; ++i) {
    for (Index c = 0; means[i] != 0 && c < vectors; ++c) mean[c] += means[i] * x[i * vectors + c];
  }
  for (Index m = 0; m < vectors; ++m) {
    for (Index j = 0; j < functions; ++j)
      bent[m - m % functions + j] += mean[m] * bend[m * functions + j];
  }
  const auto add_rows = [&](Index first, int count, Mixer& mixer) {
    double *const given = mixer.in, *const mixed = mixer.out;
    for (int p = 0; p < count; ++p) {
      double* const row = out + (first + p) * vectors;
      row_times_all<20>(roughness, first + p, x, vectors, row);
      for (Index c = 0; c < vectors; ++c) given[c * kLanes + p] = row[c];
    }
    mixer.mix(along);
    for (int p = 0; p < count; ++p) {
      const Index i = first + p;
      for (Index s = 0, c = 0; s < systems; ++s) {
        const double factor = factors[i % terms * systems + s];
        for (int j = 0; j < functions; ++j, ++c) {
          out[i * vectors + c] =
              total[i * vectors + c] + means[i] * bent[c] + factor * mixed[c * kLanes + p];
        }
      }
    }
  };
  mix_unknowns(unknowns, systems, functions, starts[unknowns] * (3 + vectors / 3.0), add_rows);
}

}  // namespace gswt
