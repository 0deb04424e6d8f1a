// One use of the preconditioner: see gswt/solvers/preconditioner.py.
//
// A residual [unknown][system][function] is split into each system's frequency modes. Each mode is
// solved with its own factor alone, and the modes are summed again.
#include "mixing.h"
#include "skyline.h"

namespace gswt {
namespace {

// b[row][column] becomes (L Lᵀ)⁻¹ b.
void solve(const Skyline& skyline, const float* factor, int columns, float* b) {
  alignas(64) float known[kBlockColumns * kLanes], rest[kLanes * kBlockColumns];
  const auto by_rows = [&](const float* by_columns, float* out) {
    for (int c = 0; c < columns; ++c) {
      for (int p = 0; p < kLanes; ++p) out[p * columns + c] = by_columns[c * kLanes + p];
    }
  };
  for (Index panel = 0; panel < skyline.panels; ++panel) {
    const Index first = skyline.first_block(panel);
    float* const own = b + panel * kLanes * columns;
    times(factor + skyline.place(panel, first), (panel - first) * kLanes, InOrder{},
          b + first * kLanes * columns, columns, columns, known);
    by_rows(known, rest);
    for (int i = 0; i < kLanes * columns; ++i) rest[i] = own[i] - rest[i];
    times(factor + skyline.place(panel, panel), kLanes, InOrder{}, rest, columns, columns, known);
    by_rows(known, own);
  }
  Totals<float> later(skyline.panels * kLanes, columns);
  for (Index panel = skyline.panels - 1; panel >= 0; --panel) {
    const Index first = skyline.first_block(panel);
    float* const own = b + panel * kLanes * columns;
    const float* const inverse = factor + skyline.place(panel, panel);
    for (int i = 0; i < kLanes * columns; ++i) own[i] = -own[i];
    for (int p = 0; p < kLanes; ++p) later.add_to(panel * kLanes + p, own + p * columns);
    alignas(64) float transposed[kBlock];
    for (int m = 0; m < kLanes; ++m) {
      for (int p = 0; p < kLanes; ++p) transposed[p * kLanes + m] = -inverse[m * kLanes + p];
    }
    times(transposed, kLanes, InOrder{}, own, columns, columns, known);
    by_rows(known, own);
    const float* const values = factor + skyline.place(panel, first);
    later.add(values, (panel - first) * kLanes, InOrder{first * kLanes}, known,
              values + kAheadRows * kLanes, kLanes * sizeof(float));
  }
}

// Modes that are solved together, as they share a factor.
struct Batch {
  const float* factor;
  std::vector<int> modes;
  Scratch<float> vectors;  // [row][mode]
};

}  // namespace

void solve_modes(Call& call) {
  const Array& result = call.result();
  const int terms = result.length(1), systems = result.length(2), functions = result.length(3);
  const int modes = systems * functions;
  const Index unknowns = Index{result.length(0)} * terms;
  const Skyline skyline(call.next());
  const int* const rank = call.next().as<int>(result.length(0));
  const int* const factor_of = call.next().as<int>(modes);
  const double* const to_modes = call.next().as<double>(modes * functions);
  const double* const from_modes = call.next().as<double>(modes * functions);
  const double* const residual = call.next().as<double>(result.size);
  double* const out = result.as<double>();

  std::vector<Batch> batches;
  for (int index = 0; call.taken < call.arguments.size(); ++index) {
    const float* const factor = call.next().as<float>(skyline.entries());
    std::vector<int> served;
    for (int mode = 0; mode < modes; ++mode) {
      if (factor_of[mode] == index) served.push_back(mode);
    }
    for (Index left = (served.size() + kBlockColumns - 1) / kBlockColumns; left; --left) {
      const Index some = served.size() / left;
      batches.push_back({factor,
                         {served.end() - some, served.end()},
                         Scratch<float>(skyline.panels * kLanes * some)});
      served.resize(served.size() - some);
    }
  }
  std::vector<std::pair<float*, Index>> slots(modes);  // each mode's first entry and its stride
  for (const Batch& batch : batches) {
    const Index count = batch.modes.size();
    for (Index c = 0; c < count; ++c) slots[batch.modes[c]] = {batch.vectors + c, count};
  }
  for (const auto& slot : slots) require(slot.first, "a mode has no factor");

  const auto row_of = [&](Index unknown) {
    return Index{rank[unknown / terms]} * terms + unknown % terms;
  };
  mix_unknowns(unknowns, systems, functions, 0, [&](Index first, int count, Mixer& mixer) {
    double *const given = mixer.in, *const mixed = mixer.out;
    for (int p = 0; p < count; ++p) {
      for (int m = 0; m < modes; ++m) given[m * kLanes + p] = residual[(first + p) * modes + m];
    }
    mixer.mix(to_modes);
    for (int p = 0; p < count; ++p) {
      const Index row = row_of(first + p);
      for (int m = 0; m < modes; ++m) slots[m].first[row * slots[m].second] = mixed[m * kLanes + p];
    }
  });
  const auto solve_batch = [&](Index b) {
    solve(skyline, batches[b].factor, batches[b].modes.size(), batches[b].vectors);
  };
  in_parallel(batches.size(), solve_batch, 0.5 * skyline.entries() * batches.size());
  mix_unknowns(unknowns, systems, functions, 0, [&](Index first, int count, Mixer& mixer) {
    double *const given = mixer.in, *const mixed = mixer.out;
    for (int p = 0; p < count; ++p) {
      const Index row = row_of(first + p);
      for (int m = 0; m < modes; ++m) given[m * kLanes + p] = slots[m].first[row * slots[m].second];
    }
    mixer.mix(from_modes);
    for (int p = 0; p < count; ++p) {
      for (int m = 0; m < modes; ++m) out[(first + p) * modes + m] = mixed[m * kLanes + p];
    }
  });
}

}  // namespace gswt
