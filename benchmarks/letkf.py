"""Race the LETKF against DAPPER's on Lorenz-96: `python benchmarks/letkf.py PYTHON`, where that Python has DAPPER."""

from against_dapper import Case, main

CASES = [
    Case(size=40, members=7, radius=4, factor=1.04, cycles=2000),
    Case(size=40, members=20, radius=8, factor=1.02, cycles=1000),
    Case(size=400, members=20, radius=4, factor=1.02, cycles=200),
    Case(size=400, members=80, radius=4, factor=1.01, cycles=100),
]

if __name__ == "__main__":
    main(__doc__, "letkf", CASES)
