"""These tests need the extra gpu-compiler and four CPU devices: run scripts/check-gpu."""

import os

collect_ignore_glob = [] if os.environ.get("GSWT_GPU_COMPILER") else ["*"]
