from msindex.cli import run

run()
