// Multiplying x[unknown][system][function] by each system's matrix over its functions, with 16
// unknowns side by side.
#pragma once

#include "products.h"
#include "threads.h"

namespace gswt {

class Mixer {
 public:
  Mixer(int systems, int functions)
      : in(systems * functions * kLanes),
        out(systems * functions * kLanes),
        systems_(systems),
        functions_(functions) {}

  // out[system][j][lane] = Σ in[system][m][lane] matrices[system][m][j].
  void mix(const double* matrices) {
    for (Index first = 0; first < systems_ * functions_; first += functions_) {
      times<double>(in + first * kLanes, functions_, InOrder{}, matrices + first * functions_,
                    functions_, functions_, out + first * kLanes);
    }
  }

  Scratch<double> in, out;

 private:
  int systems_, functions_;
};

// Calls work(first, count, mixer) for each run of up to 16 unknowns.
template <class Work>
void mix_unknowns(Index unknowns, int systems, int functions, double cycles, Work work) {
  constexpr Index kRun = 8 * kLanes;
  const Index runs = (unknowns + kRun - 1) / kRun;
  Tasks tasks(runs);
  on_threads(threads_for(runs, cycles + 4.0 * unknowns * systems * functions), [&] {
    Mixer mixer(systems, functions);
    for (Index run; tasks.take(run);) {
      const Index stop = std::min(unknowns, (run + 1) * kRun);
      for (Index first = run * kRun; first < stop; first += kLanes) {
        work(first, static_cast<int>(std::min<Index>(kLanes, stop - first)), mixer);
      }
    }
  });
}

}  // namespace gswt
