// What the library shows to Python: one handler for XLA's foreign function interface.
#include <map>
#include <string_view>

#include "call.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace gswt {
namespace {

Array array_of(const ffi::AnyBuffer& buffer) {
  static const std::map<ffi::DataType, Type> types = {
      {ffi::S8, Type::kInt8},   {ffi::S16, Type::kInt16}, {ffi::S32, Type::kInt32},
      {ffi::S64, Type::kInt64}, {ffi::F32, Type::kFloat}, {ffi::F64, Type::kDouble}};
  const auto found = types.find(buffer.element_type());
  const auto shape = buffer.dimensions();
  return {buffer.untyped_data(),
          found == types.end() ? Type::kOther : found->second,
          {shape.begin(), shape.end()},
          static_cast<Index>(buffer.element_count())};
}

ffi::Error run(ffi::RemainingArgs arguments, ffi::RemainingRets results, std::string_view name) {
  static const std::map<std::string_view, void (*)(Call&)> kernels = {
      {"order_paths", order_paths},
      {"touched_knots", touched_knots},
      {"listed_knots", listed_knots},
      {"build_tiles", build_tiles},
      {"forward", forward},
      {"adjoint", adjoint},
      {"misfit_gradient", misfit_gradient},
      {"gram_diagonal", gram_diagonal},
      {"gram", gram},
      {"add_penalty", add_penalty},
      {"factorise", factorise},
      {"lower_half", lower_half},
      {"symmetric_times", symmetric_times},
      {"solve_modes", solve_modes}};
  try {
    Call call;
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      call.arguments.push_back(array_of(arguments.get<ffi::AnyBuffer>(i).value()));
    }
    for (std::size_t i = 0; i < results.size(); ++i) {
      call.results.push_back(array_of(*results.get<ffi::AnyBuffer>(i).value()));
    }
    kernels.at(name)(call);
  } catch (const std::bad_alloc&) {
    return {ffi::ErrorCode::kResourceExhausted, "a native kernel ran out of memory"};
  } catch (const std::exception& error) {
    return ffi::Error::Internal("in the native kernel " + std::string(name) + ", " + error.what());
  }
  return ffi::Error::Success();
}

}  // namespace
}  // namespace gswt

#pragma GCC visibility push(default)

XLA_FFI_DEFINE_HANDLER_SYMBOL(
    gswt_kernel, gswt::run,
    ffi::Ffi::Bind().RemainingArgs().RemainingRets().Attr<std::string_view>("kernel"));

// The widest vectors that this processor has, in bytes.
extern "C" int gswt_vector_bytes() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 16;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq");
  return wide ? 64 : 32;
#else
  return 16;
#endif
}

#pragma GCC visibility pop
