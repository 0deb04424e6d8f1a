import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A package may import from its own layer and from those below it.
LAYERS = [
    {"errors", "progress", "version", "runtime", "threads", "files"},
    {"earth"},
    {"bases", "measurements"},
    {"model", "forward"},
    {"inverse", "synthetic"},
    {"appraisal", "structure", "waveforms"},
    {"plotting", "formats"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    files = list((ROOT / "gswt").glob("*/*.py"))
    assert len(files) > 50
    for file in files:
        for parts in imported(file):
            if parts[0] == "gswt":
                level = LEVEL[parts[1]] if len(parts) > 1 else LEVEL["cli"]
                assert level <= LEVEL[file.parent.name], f"{file} imports {'.'.join(parts)}"


def test_the_kernels_stand_alone():
    used = {p[0] for file in (ROOT / "kernels").rglob("*.py") for p in imported(file)}
    assert "jax" in used
    assert not used & {"gswt", "pandas", "h5py", "pathlib", "os"}
