from nlm.cli.main import main

main()
