"""Print the script with which a shell completes commands, options and names at the Tab key.

    eval "$(dart-py completion)"            in ~/.bashrc, or in ~/.zshrc after compinit
    dart-py completion fish | source        in ~/.config/fish/config.fish

The script asks dart-py at each Tab, so it need not be made again after an upgrade.
"""

from argparse import ArgumentParser, Namespace

from argcomplete import shellcode

SHELLS = "bash", "zsh", "fish"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("shell", nargs="?", choices=SHELLS, default="bash", help="default: bash, which suits zsh too")


def main(options: Namespace) -> None:
    print(shellcode(["dart-py"], shell=options.shell))
