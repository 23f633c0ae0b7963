"""The commands. The only code that prints.

Heavy modules are imported inside the commands, so that `--help` stays quick.
"""
