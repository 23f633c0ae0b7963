"""The start and the end of the `gsure` process."""

from gsure_cli.runtime.process import own_process


def start() -> None:
    with own_process():
        from gsure_cli.cli.app import main

        main()


if __name__ == "__main__":
    start()
