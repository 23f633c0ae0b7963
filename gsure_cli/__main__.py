"""The start of the `gsure` process."""

from gsure_cli.runtime.process import set_up_process


def start() -> None:
    set_up_process()
    from gsure_cli.cli.app import main

    main()


if __name__ == "__main__":
    start()
