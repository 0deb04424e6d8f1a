// The two products that nearly all the time goes into: a panel of 16 lanes times a few vectors,
// and its transpose. A panel is values[row][lane]. In a tile the lanes are paths, and the rows
// unknowns. They use the compiler's own vector types, so one source serves every processor.
#pragma once

#include <algorithm>
#include <cstring>

#include "memory.h"

namespace gswt {

constexpr int kLanes = 16;
constexpr int kVectorBytes = GSWT_VECTOR_BYTES;
// In a transposed product a vector holds this many columns, with eight bytes of lanes for each.
constexpr int kColumnsInVector = kVectorBytes / 8;
constexpr int kAheadRows = 48;  // enough to hide the wait for memory
constexpr int kBlockColumns = 3 * kColumnsInVector;

template <class T, int Bytes = kVectorBytes>
struct VectorOf {
  typedef T Type __attribute__((vector_size(Bytes)));
};

template <class V, class T>
[[gnu::always_inline]] inline V load(const T* from) {
  V vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class V, class T>
[[gnu::always_inline]] inline void store(T* to, const V& vector) {
  std::memcpy(to, &vector, sizeof vector);
}

// The places of a panel's rows, where they follow each other. Otherwise they are an array.
struct InOrder {
  Index first = 0;
  Index operator[](Index row) const { return first + row; }
};

namespace detail {

template <class T>
constexpr int kWidth = kVectorBytes / sizeof(T);
template <class T>
constexpr int kLaneVectors = std::min(2, kLanes / kWidth<T>);
// Twelve sums hide the latency of multiplying and adding, and leave four registers free.
template <class T>
constexpr int kSweepColumns = 12 / kLaneVectors<T>;

template <int Columns, class T, class Places>
void sweep(const T* values, int rows, Places places, const T* x, Index stride, int columns,
           T* out) {
  if constexpr (Columns > 1) {
    if (columns < Columns) return sweep<Columns - 1>(values, rows, places, x, stride, columns, out);
  }
  using V = typename VectorOf<T>::Type;
  constexpr int kVectors = kLaneVectors<T>;
  for (int lane = 0; lane < kLanes; lane += kVectors * kWidth<T>) {
    V sums[Columns][kVectors] = {};
    for (Index row = 0; row < rows; ++row) {
      const T* const factors = x + places[row] * stride;
      __builtin_prefetch(values + (row + kAheadRows) * kLanes, 0, 3);
#pragma GCC unroll 12
      for (int c = 0; c < Columns; ++c) {
#pragma GCC unroll 2
        for (int v = 0; v < kVectors; ++v) {
          sums[c][v] += load<V>(values + row * kLanes + lane + v * kWidth<T>) * factors[c];
        }
      }
    }
#pragma GCC unroll 12
    for (int c = 0; c < Columns; ++c) {
#pragma GCC unroll 2
      for (int v = 0; v < kVectors; ++v) store(out + c * kLanes + lane + v * kWidth<T>, sums[c][v]);
    }
  }
}

template <int Rows, int Vectors, class T, class Places>
[[gnu::always_inline]] inline void add_rows(const T* values, Index row, Places places, const T* y,
                                            T* totals) {
  using V = typename VectorOf<T>::Type;
  using Words = typename VectorOf<std::uint64_t>::Type;
  constexpr int kStride = Vectors * kWidth<T>, kInWord = 8 / sizeof(T);
  V sums[Rows][Vectors];
#pragma GCC unroll 4
  for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) {
      sums[r][v] = load<V>(totals + Index{places[row + r]} * kStride + v * kWidth<T>);
    }
  }
#pragma GCC unroll 1
  for (int word = 0; word < kLanes / kInWord; ++word) {
    V factors[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) factors[v] = load<V>(y + word * kStride + v * kWidth<T>);
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
      const Words same =
          Words{} + load<std::uint64_t>(values + (row + r) * kLanes + word * kInWord);
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sums[r][v] += (V)same * factors[v];
    }
  }
#pragma GCC unroll 4
  for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) {
      store(totals + Index{places[row + r]} * kStride + v * kWidth<T>, sums[r][v]);
    }
  }
}

template <int Vectors, class T, class Places>
void add_block(const T* values, int rows, Places places, const T* y, T* totals, const char* ahead,
               int ahead_row_bytes) {
  Index row = 0;
  for (; row + 4 <= rows; row += 4) {
    for (int byte = 0; byte < 4 * ahead_row_bytes; byte += 64) {
      __builtin_prefetch(ahead + row * ahead_row_bytes + byte, 0, 2);
    }
    add_rows<4, Vectors>(values, row, places, y, totals);
  }
  for (; row < rows; ++row) add_rows<1, Vectors>(values, row, places, y, totals);
}

}  // namespace detail

// out[column][lane] = Σ values[row][lane] x[places[row] * stride + column].
template <class T, class Places>
void times(const T* values, int rows, Places places, const T* x, Index stride, int columns,
           T* out) {
  constexpr int kMost = detail::kSweepColumns<T>;
  for (int done = 0, sweeps = (columns + kMost - 1) / kMost; sweeps; --sweeps) {
    const int some = (columns - done) / sweeps;
    detail::sweep<kMost>(values, rows, places, x + done, stride, some, out + done * kLanes);
    done += some;
  }
}

// x[unknown][column], kept in blocks of few columns so that a panel's share stays in the cache.
template <class T>
class Vectors {
 public:
  Vectors(const double* x, Index unknowns, int columns)
      : unknowns_(unknowns),
        columns_(columns),
        blocks_(unknowns * columns),
        is_zero_(std::all_of(x, x + unknowns * columns, [](double v) { return v == 0; })) {
    for (int first = 0; first < columns; first += kBlockColumns) {
      const int some = std::min(kBlockColumns, columns - first);
      for (Index i = 0; i < unknowns; ++i) {
        std::copy_n(x + i * columns + first, some, blocks_ + first * unknowns + i * some);
      }
    }
  }

  void times(const T* values, int rows, const int* places, T* out) const {
    for (int first = 0; first < columns_; first += kBlockColumns) {
      const int some = std::min(kBlockColumns, columns_ - first);
      gswt::times<T>(values, is_zero_ ? 0 : rows, places, blocks_ + first * unknowns_, some, some,
                     out + first * kLanes);
    }
  }

 private:
  Index unknowns_;
  int columns_;
  Scratch<T> blocks_;
  bool is_zero_;  // as at the start of every solve
};

// Sums [unknown][column] of transposed products. In float, odd and even lanes are summed apart.
template <class T>
class Totals {
 public:
  Totals(Index unknowns, int columns)
      : unknowns_(unknowns), columns_(columns), sums_(unknowns * padded(columns) * kInWord) {}

  // Adds Σ values[row][lane] y[column][lane] at places[row], and meanwhile fetches `ahead`.
  template <class Places>
  void add(const T* values, int rows, Places places, const T* y, const void* ahead = nullptr,
           int ahead_row_bytes = 0) {
    for (int first = 0; first < columns_; first += kBlockColumns) {
      const int some = std::min(kBlockColumns, columns_ - first), width = padded(some);
      alignas(64) T by_word[kLanes * kBlockColumns];
      if (some < width) std::fill_n(by_word, kLanes * width, T{0});
      for (int c = 0; c < some; ++c) {
        for (int lane = 0; lane < kLanes; lane += kInWord) {
          std::memcpy(by_word + lane * width + c * kInWord, y + (first + c) * kLanes + lane, 8);
        }
      }
      const auto add_block = width == kColumnsInVector       ? detail::add_block<1, T, Places>
                             : width == 2 * kColumnsInVector ? detail::add_block<2, T, Places>
                                                             : detail::add_block<3, T, Places>;
      add_block(values, rows, places, by_word, sums_ + first * unknowns_ * kInWord,
                static_cast<const char*>(ahead), first ? 0 : ahead_row_bytes);
    }
  }

  // out[column] += the sums of one unknown.
  template <class Out>
  void add_to(Index unknown, Out* out) const {
    for (int first = 0; first < columns_; first += kBlockColumns) {
      const int some = std::min(kBlockColumns, columns_ - first);
      const T* const sums = sums_ + (first * unknowns_ + unknown * padded(some)) * kInWord;
      for (int c = 0; c < some; ++c) {
        out[first + c] += kInWord == 1 ? sums[c] : sums[2 * c] + sums[2 * c + 1];
      }
    }
  }

  void clear() { sums_.clear(); }

 private:
  static constexpr int kInWord = 8 / sizeof(T);
  static int padded(int columns) {
    return (columns + kColumnsInVector - 1) / kColumnsInVector * kColumnsInVector;
  }

  Index unknowns_;
  int columns_;
  Scratch<T> sums_;
};

}  // namespace gswt
