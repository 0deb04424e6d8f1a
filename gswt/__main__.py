from gswt.cli.main import main

main()
