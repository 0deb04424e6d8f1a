"""pip's step that compiles the native kernels. Without a compiler, gswt installs without them."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class NativeKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        builder = runpy.run_path(str(Path(self.root, "kernels", "build_native.py")))
        self._scratch = tempfile.TemporaryDirectory()
        folder = builder["PACKAGE"] if version == "editable" else Path(self._scratch.name)
        try:
            libraries = builder["build"](folder)
        except builder["BuildError"] as error:
            self.app.display_warning(f"gswt is installed without its native kernels: {error}")
            return
        if version != "editable":
            for library in libraries:
                build_data["force_include"][str(library)] = f"gswt_kernels/native/{library.name}"
            # The libraries do not use Python, so one wheel serves every version of it.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
