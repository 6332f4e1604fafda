from sdr_rbct.running import exit_at_once_on_signals


def main() -> None:
    exit_at_once_on_signals()  # before the imports, which a signal would break off
    from sdr_rbct.cli.common import run_group
    from sdr_rbct.cli.main import cli

    run_group(cli)


if __name__ == "__main__":
    main()
