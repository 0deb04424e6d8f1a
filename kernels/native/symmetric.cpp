// Symmetric matrices L + Lᵀ, with L in the panels of a full skyline, and their products.
#include "skyline.h"
#include "threads.h"

namespace gswt {

// L, from gram[column][column][term][term].
void lower_half(Call& call) {
  const Skyline skyline(call.next());
  const Gram gram(call.next());
  require(call.result().size == skyline.entries(), "the half has the wrong size");
  float* const half = in_large_pages<float>(call.result());
  const auto fill = [&](Index panel) {
    gram.write_lower(skyline, panel, half);
    for (int i = 0; i < kLanes; ++i) half[skyline.place(panel, panel) + i * (kLanes + 1)] /= 2;
  };
  in_parallel(skyline.panels, fill, 2.0 * skyline.entries());
}

// Each of several matrices times its own vectors x[matrix][unknown][vector].
void symmetric_times(Call& call) {
  const Skyline skyline(call.next());
  const Array& result = call.result();
  const Index count = result.length(0), size = result.length(1), rows = skyline.panels * kLanes;
  const int vectors = result.length(2);
  require(size <= rows, "the vectors are too long");
  const double* const given = call.next().as<double>(result.size);
  double* const products = result.as<double>();
  std::vector<const float*> halves(count);
  for (auto& half : halves) half = call.next().as<float>(skyline.entries());
  const auto multiply = [&](Index matrix) {
    Scratch<float> x(rows * vectors), own(vectors * kLanes), product(vectors * kLanes);
    std::copy_n(given + matrix * size * vectors, size * vectors, x + 0);
    Totals<float> transposed(rows, vectors);
    double* const out = products + matrix * size * vectors;
    for (Index panel = 0, first = 0; panel < skyline.panels; ++panel, first += kLanes) {
      const float* const values = halves[matrix] + skyline.place(panel, 0);
      times<float>(values, first + kLanes, InOrder{}, x, vectors, vectors, product);
      for (Index p = 0, i = first; p < kLanes; ++p, ++i) {
        for (int c = 0; c < vectors; ++c) {
          own[c * kLanes + p] = x[i * vectors + c];
          if (i < size) out[i * vectors + c] = product[c * kLanes + p];
        }
      }
      transposed.add(values, first + kLanes, InOrder{}, own + 0);
    }
    for (Index i = 0; i < size; ++i) transposed.add_to(i, out + i * vectors);
  };
  in_parallel(count, multiply, 0.2 * count * vectors * skyline.entries());
}

}  // namespace gswt
