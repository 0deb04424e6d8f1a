// Working arrays, and large results.
#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <new>

#include "call.h"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace gswt {

// Zeros that start on a cache line.
template <class T>
class Scratch {
 public:
  explicit Scratch(Index size)
      : bytes_(size * sizeof(T)), data_(static_cast<T*>(::operator new(bytes_, kLine))) {
    clear();
  }
  void clear() { std::memset(data_.get(), 0, bytes_); }
  operator T*() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kLine{64};
  struct Free {
    void operator()(T* data) const { ::operator delete(data, kLine); }
  };
  std::size_t bytes_;
  std::unique_ptr<T, Free> data_;
};

// Touching small pages for the first time would take longer than filling them.
template <class T>
T* in_large_pages(const Array& result) {
  T* const data = result.as<T>();
#if defined(MADV_HUGEPAGE)
  constexpr std::uintptr_t kPage = 2 << 20;
  const auto start = (reinterpret_cast<std::uintptr_t>(data) + kPage - 1) / kPage * kPage;
  const auto stop = reinterpret_cast<std::uintptr_t>(data + result.size) / kPage * kPage;
  if (stop > start) madvise(reinterpret_cast<void*>(start), stop - start, MADV_HUGEPAGE);
#endif
  return data;
}

}  // namespace gswt
