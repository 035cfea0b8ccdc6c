"""Run under mpiexec by test_layout.py: transposes in tiny pieces, then filter in the folder named."""

import os
import sys

import numpy as np

from dart_py.ensemble_manager import layout as layouts
from dart_py.ensemble_manager import patches
from dart_py.ensemble_manager.ranks import world
from dart_py.location import Locations
from dart_py.programs.common.cli import main

patches.PIECE, patches.LARGEST_PATCH, patches.SAMPLE, layouts.BATCH_VALUES = 13, 7, 20, 150
random, ranks = np.random.default_rng(0), world()
for size in (2, 70, 3000):
    whole = random.normal(size=(7, size))
    layout = layouts.Layout(ranks, Locations.on_sphere(np.arange(size) // 300, random.uniform(size=size).round()))
    assert sorted(np.concatenate(ranks.collect(layout.variables))) == list(range(size))
    share = np.ascontiguousarray(layout.own_part(whole))
    columns, variables = map(np.concatenate, zip(*layout.regions(), strict=True))
    assert sorted(columns) == list(range(layout.own_count)) and (layout.variables[columns] == variables).all()
    assert np.array_equal(layout.everywhere(share[3]), whole[3])
    assert np.array_equal(layout.on_first(share), whole[: 7 * ranks.is_first])
    assert all(np.array_equal(vector, whole[number]) for number, vector in layout.whole_vectors(list(share)))
    assert np.array_equal(layout.apply(lambda states: states[:, :2], share, 2), whole[:, :2])
    for members, counts, states in layout.members_for_teams(share, 1, [slice(1, 15)]):
        wanted = whole[members][counts[: ranks.rank].sum() :][: len(states)]
        assert np.array_equal(states[:, 1:15], wanted[:, 1:15]) and (size < 70 or np.isnan(states[:, -1]).all())
    for members, states in layout.whole_rows(share, write=True):
        states += members[:, None]
    assert np.array_equal(share, layout.own_part(whole + np.arange(7)[:, None]))
    patches.PIECE = 13 if size == 2 else 700

patches.PIECE = 13
os.chdir(sys.argv[1])
sys.exit(main(["filter", "--model", "basins.py", *sys.argv[2:]]))
