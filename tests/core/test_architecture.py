"""The layers of docs/architecture.md, and the pages that are made from the code."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAYERS = [
    "__init__ __main__ cli programs command_line",
    "sweeps experiment scenario plots diagnostics model_check tutorial",
    "work_directory",
    "filter perfect_model_obs twin",
    "analysis inflation cycle",
    "state_io obs_sequence tables namelist model model_registry model_kit ensemble_manager "
    "outputs journal digests limits text_files dart_time",
    "assim_tools adaptive_inflate location moments random_seq compiled arrays errors",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports():
    """Each (top-level module of the package, the parts of a name that it imports)."""
    for file in (ROOT / "dart_py").rglob("*.py"):
        importer = file.relative_to(ROOT).parts[1].removesuffix(".py")
        yield from ((importer, name.split(".")) for name in imported_by(file))


def test_imports_point_down():
    ours = {(importer, parts[1]) for importer, parts in imports() if parts[0] == "dart_py" and len(parts) > 1}
    assert [pair for pair in ours if pair[1] in DEPTH and DEPTH[pair[1]] < DEPTH[pair[0]]] == []
    assert "models" not in {imported for _, imported in ours}


def test_no_two_packages_need_each_other():
    needs = {}
    for importer, parts in imports():
        if parts[0] == "dart_py" and parts[1:2] != [importer] and len(parts) > 1:
            needs.setdefault(importer, set()).add(parts[1])
    order = list(graphlib.TopologicalSorter(needs).static_order())  # which raises at a cycle, and names it
    assert order.index("cycle") < order.index("inflation") < order.index("analysis") < order.index("filter")


def test_no_module_imports_what_another_keeps_private():
    ours = [parts for _, parts in imports() if parts[0] == "dart_py"]
    assert [parts for parts in ours if re.match("_[a-z]", parts[-1], re.IGNORECASE)] == []


def test_only_the_ensemble_manager_knows_mpi():
    assert {importer for importer, parts in imports() if parts[0] == "mpi4py"} == {"ensemble_manager"}


def test_the_namelist_reference_is_current(tmp_path, dart_py):
    assert dart_py(tmp_path, "explain", "--all", "--markdown")[1] == (ROOT / "docs/namelist_reference.md").read_text()


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
