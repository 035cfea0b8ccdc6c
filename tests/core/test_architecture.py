"""The layers of docs/architecture.md, and the pages that are made from the code."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Each package may import only those after it.
LAYERS = [
    *("__main__", "programs", "tutorial", "__init__", "former_paths", "experiments", "diagnostics", "work_directory"),
    *("filter", "perfect_model_obs", "assim_tools", "adaptive_inflate", "model", "obs_def", "state_io", "obs_sequence"),
    *("namelist", "ensemble_manager", "location", "utilities"),
]
# The lessons are a user's code: they import the public paths.
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in (ROOT / "dart_py").rglob("*.py")
    if file.parent.name != "lessons"
}


def imported_by(module):
    """Every dotted name that a module imports, inside its functions too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = module.rsplit(".", node.level)[0] + "." if node.level else ""
            yield from (f"{package}{node.module or ''}.{alias.name}".replace("..", ".") for alias in node.names)


def package_of(module):
    return [*module.split("."), "__init__"][1]


IMPORTS = [(module, name) for module in FILES for name in imported_by(module)]
# The published experiments alone may name a built-in model.
OURS = [(module, name) for module, name in IMPORTS if re.match(r"dart_py\b(?!\.models\.)", name)]
NEEDS = [(module, name if name in FILES else name.rpartition(".")[0]) for module, name in OURS]


def test_the_layers_are_the_packages():
    assert {package_of(module) for module in FILES} == set(LAYERS)


def test_imports_point_down():
    pairs = {(package_of(module), package_of(needed)) for module, needed in NEEDS}
    assert {pair for pair in pairs if LAYERS.index(pair[1]) < LAYERS.index(pair[0])} == set()
    assert [pair for pair in IMPORTS if pair[1].startswith("dart_py.models.") and ".papers." not in pair[0]] == []


def test_the_package_uses_no_former_path():
    assert [(module, needed) for module, needed in NEEDS if needed not in FILES] == []


def test_no_module_imports_what_another_package_keeps_private():
    private = [(module, name) for module, name in OURS if re.search(r"\._[a-z]", name, re.IGNORECASE)]
    assert [(module, name) for module, name in private if package_of(module) != package_of(name)] == []


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    needs = {module: {needed for by, needed in NEEDS if by == module} - {module} for module in FILES}
    graphlib.TopologicalSorter(needs).prepare()  # its CycleError names the files


def test_no_file_uses_a_private_attribute_of_another():
    """The names of named tuples are public in spite of their underscore, and numba's cache has no public interface."""
    allowed = {"_replace", "_asdict", "_make", "_fields", "_exit", "_run_exitfuncs", "_cache", "_rebuild", "_reduce"}
    allowed |= {"_engine", "_defined_symbols", "_get_module_for_linking", "_memo"}  # numba's, to load a cached kernel
    found = []
    for file in [*FILES.values(), *ROOT.glob("models/*/*.py")]:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        private = [node for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)]
        own = {node.attr for node in private if ast.unparse(node.value) in ("self", "cls", "super()")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        found += [(file.name, node.lineno, node.attr) for node in private if node.attr not in own | allowed]
    assert found == []


def test_only_the_ensemble_manager_knows_mpi():
    assert {package_of(module) for module, name in IMPORTS if name.startswith("mpi4py")} == {"ensemble_manager"}


def test_the_namelist_reference_is_current(tmp_path, dart_py):
    assert dart_py(tmp_path, "explain", "--all", "--markdown")[1] == (ROOT / "docs/namelist_reference.md").read_text()


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
