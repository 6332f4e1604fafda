from sdr_rbct.cli.main import main

main()
