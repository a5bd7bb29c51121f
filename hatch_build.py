"""The build hook: it bundles the device wallet, since the repository holds no third-party code."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)  # Hatch loads this file by its path.
        from scripts.bundling import BUILT, bundle_or_warn
        from scripts.nodejs import ROOT

        if version == "editable":
            bundle_or_warn()
            return
        # A wheel is built aside: the checkout may be read-only, or hold an old bundle.
        self._scratch = TemporaryDirectory(ignore_cleanup_errors=True)
        workshop = Path(self._scratch.name)
        if bundle_or_warn(workshop / "built", workshop):
            in_wheel = BUILT.relative_to(ROOT).as_posix()
            build_data["force_include"][str(workshop / "built")] = in_wheel

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            self._scratch.cleanup()
