import pytest

from gswt import runtime
from gswt_kernels.native import library


@pytest.fixture(autouse=True)
def native_kernels():
    if not library.is_used():
        pytest.skip(f"no native kernels: {library.why_missing() or 'GSWT_KERNELS=jax'}")
    with runtime.using("cpu"):
        yield
