"""One command a file: its docstring is its help, and `run` does it. See gswt/cli/builder.py."""
