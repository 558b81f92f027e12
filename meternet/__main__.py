from meternet.cli.main import main

main()
