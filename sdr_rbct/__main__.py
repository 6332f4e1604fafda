import sys

from sdr_rbct.running import exit_at_once_on_signals

_SERVICES = {"run", "frontend", "monitor"}  # only these may take a signal as success


def main() -> None:
    is_service = bool(_SERVICES.intersection(sys.argv[1:2]))
    exit_at_once_on_signals(is_service)  # before the imports, which a signal would break off
    from sdr_rbct.cli.common import run_group
    from sdr_rbct.cli.main import cli

    run_group(cli, is_service)


if __name__ == "__main__":
    main()
