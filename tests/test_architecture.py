import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A package may import from itself and from the layers below it.
LAYERS = [
    {"errors", "progress", "version", "threads", "defaults", "overview", "file_kinds", "deferred"},
    {"keywords", "files", "numbering", "native_kernels", "compiling", "stopping"},
    {"team", "host_memory", "gpu_diagnosis", "device_link"},
    {"runtime", "parts"},
    {"memory"},
    {"lanes"},
    {"earth"},
    {"bases"},
    {"measurements"},
    {"theories", "regularization"},
    {"model"},
    {"io", "operator"},
    {"solvers", "evaluation", "normal_modes"},
    {"inversion", "synthetic"},
    {"appraisal", "waveforms"},
    {"depth"},
    {"plot"},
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
    files = [file for file in (ROOT / "gswt").rglob("*.py") if not file.match("gswt/__*")]
    assert len(files) > 50
    wrong = []
    for file in files:
        package = file.relative_to(ROOT / "gswt").parts[0].removesuffix(".py")
        for parts in (parts for parts in imported(file) if parts[0] == "gswt"):
            other = parts[1] if len(parts) > 1 else "cli"  # only the command uses the whole
            if other != package and LEVEL[other] >= LEVEL[package]:
                wrong.append(f"{file.relative_to(ROOT)} imports {'.'.join(parts)}")
    assert not wrong


def test_the_kernels_stand_alone():
    files = (ROOT / "kernels" / "gswt_kernels").rglob("*.py")
    # One of them must find the compiled library.
    used = {p[0] for file in files if not file.match("native/library.py") for p in imported(file)}
    assert "jax" in used
    assert not used & {"gswt", "pandas", "h5py", "pathlib", "os"}


def test_no_two_classes_share_a_name():
    files = [file for top in ("gswt", "kernels") for file in (ROOT / top).rglob("*.py")]
    trees = (ast.parse(file.read_text("utf-8")) for file in files)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert len(names) > 100 and not [name for name, count in names.items() if count > 1]
