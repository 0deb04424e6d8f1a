// Threads that last for one call. XLA's own can deadlock when a kernel waits on them.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <cstdlib>
#include <exception>
#include <limits>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#if defined(__linux__)
#include <sched.h>
#endif
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace gswt {

inline int usable_cores() {
  if (const char* asked = std::getenv("GSWT_THREADS"); asked && *asked) {
    return std::max(1, std::atoi(asked));
  }
#if defined(__linux__)
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1u, std::thread::hardware_concurrency());
}

// How many threads repay their starting, for `tasks` that take about `cycles` in all.
inline int threads_for(std::int64_t tasks, double cycles = std::numeric_limits<double>::max()) {
  constexpr double kCyclesToRepay = 4e5;
  const double most = std::min<double>(usable_cores(), std::max<std::int64_t>(tasks, 1));
  return static_cast<int>(std::min(most, 1 + cycles / kCyclesToRepay));
}

// Subnormal numbers are very slow on x86, and every thread must round alike.
class FlushToZero {
#if defined(__x86_64__)
 public:
  FlushToZero() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  unsigned saved_;
#endif
};

// Hands out the numbers below `count` in rising order, each to one thread.
class Tasks {
 public:
  explicit Tasks(std::int64_t count) : count_(count) {}
  bool take(std::int64_t& task) { return (task = next_++) < count_; }

 private:
  std::atomic<std::int64_t> next_{0};
  const std::int64_t count_;
};

// Lets tasks finish in their order. A task that others may wait for must not throw.
class Turns {
 public:
  void wait_for_all_before(std::int64_t task) {
    if (finished_ >= task) return;
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return finished_ >= task; });
  }
  void finish() {
    const std::lock_guard lock(mutex_);
    ++finished_;
    changed_.notify_all();
  }

 private:
  std::atomic<std::int64_t> finished_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
};

// Runs `work` on this thread and up to `threads` - 1 others. They should share one `Tasks`.
template <class Work>
void on_threads(int threads, Work work) {
  std::exception_ptr failure;
  std::mutex mutex;
  const auto guarded = [&] {
    [[maybe_unused]] const FlushToZero flushing;
    try {
      work();
    } catch (...) {
      const std::lock_guard lock(mutex);
      failure = std::current_exception();
    }
  };
  std::vector<std::thread> others;
  others.reserve(threads);
  try {
    for (int i = 1; i < threads; ++i) others.emplace_back(guarded);
  } catch (const std::system_error&) {
    // The system allows no more threads, so those that started do all the work.
  }
  guarded();
  for (auto& other : others) other.join();
  if (failure) std::rethrow_exception(failure);
}

template <class Task>
void in_parallel(std::int64_t count, Task task,
                 double cycles = std::numeric_limits<double>::max()) {
  Tasks tasks(count);
  on_threads(threads_for(count, cycles), [&] {
    for (std::int64_t index; tasks.take(index);) task(index);
  });
}

}  // namespace gswt
