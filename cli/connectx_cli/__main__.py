from connectx_cli.main import main

main()
