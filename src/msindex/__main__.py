from msindex.cli import main

main()
