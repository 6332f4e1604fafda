from sdr_rbct_emulator.cli.main import main

if __name__ == "__main__":
    main()
