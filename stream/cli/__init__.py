"""The command line. A command imports its machinery when it runs, which keeps `--help` quick."""
