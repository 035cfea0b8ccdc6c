"""Make the table of factors by which each observation type updates each quantity.

It reads &obs_impact_tool_nml, and expands rules about groups of types and quantities into the table that filter reads
with adjust_obs_impact in &assim_tools_nml.
"""

import logging
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from dart_py.assim_tools.tables.impact_rules import ImpactRules
from dart_py.ensemble_manager.outputs import Outputs
from dart_py.model import Model
from dart_py.namelist import Namelist
from dart_py.namelist.groups.obs_impact_tools import ObsImpactToolNml, PreprocessNml
from dart_py.namelist.groups.observations import ObsKindNml
from dart_py.obs_def.dart_build import declared_quantities, declared_types
from dart_py.obs_def.obs_types import DART_TYPES
from dart_py.obs_def.quantities import DART_QUANTITIES
from dart_py.programs.common.arguments import add_namelist_arguments
from dart_py.programs.common.obs_tools import Folder, logged_tool

add_arguments = add_namelist_arguments
log = logging.getLogger("dart_py")


def main(options: Namespace) -> None:
    with logged_tool(options, "obs_impact_tool") as namelist:
        entries = namelist[ObsImpactToolNml]
        source, output = (_path(namelist, entry) for entry in ("input_filename", "output_filename"))
        if source.resolve() == output.resolve():
            raise namelist.error(ObsImpactToolNml, "output_filename", "it would replace the rules. Name another file.")
        rules = ImpactRules(source, *_known_names(namelist, Folder(options).model_if_any))
        if (rules.factors == 1).all():
            log.warning(f"{source} sets no factor other than 1, so the table is empty.")
        if entries.debug:
            for name, members in rules.groups.items():
                log.info(f"Group {name}: {' '.join(members)}")
        with Outputs() as outputs:
            outputs.stage(output).write_text(rules.table(), encoding="utf-8")
        log.info(f"Wrote the {(rules.factors != 1).sum():,} factors that are not 1 to {output}.")


def _path(namelist: Namelist, entry: str) -> Path:
    if not (name := getattr(namelist[ObsImpactToolNml], entry).strip()):
        raise namelist.error(ObsImpactToolNml, entry, "no file is named. Name one.")
    return namelist.folder / name


def _known_names(namelist: Namelist, model: Model | None) -> tuple[dict[str, str], list[str]]:
    """Return the quantity of each type, and all the quantities, for which ALLTYPES and ALLQTYS stand.

    Fortran's filter stops at a name that it was not built with. So where the modules of a build are at hand, the names
    are that build's, and otherwise all of DART's. The types that the run assimilates, and the names
    that its model or operators define, are always among them.
    """
    own_types = model.obs_definitions.types if model else {}
    build = PreprocessNml() if namelist.problems(PreprocessNml) else namelist[PreprocessNml]
    if type_files := _if_all_exist(namelist, build.obs_type_files or build.input_files):
        types = declared_types(type_files)
        log.info(f"The {len(types)} observation types are those of the modules in &preprocess_nml.")
    else:
        types = dict(DART_TYPES)
    types |= {name: DART_TYPES[name] for name in _assimilated(namelist) if name in DART_TYPES}
    types |= {name: quantity for name, quantity in own_types.items() if not (type_files and name in DART_TYPES)}
    if quantity_files := _if_all_exist(namelist, build.quantity_files):
        quantities = declared_quantities(quantity_files)
    else:
        quantities = list(DART_QUANTITIES)
    in_state = [name.upper() for name, _ in model.quantities()] if model else []
    return types, list(dict.fromkeys([*quantities, *types.values(), *in_state]))


def _assimilated(namelist: Namelist) -> list[str]:
    """Return the types that filter will assimilate, unless its group has a mistake, which filter will report."""
    entries = ObsKindNml() if namelist.problems(ObsKindNml) else namelist[ObsKindNml]
    return [name.strip().upper() for name in entries.assimilate_these_obs_types]


def _if_all_exist(namelist: Namelist, names: Sequence[str]) -> list[Path]:
    paths = [namelist.folder / name.strip() for name in names if name.strip()]
    return paths if all(path.is_file() for path in paths) else []
