"""`python -m considerset_flows` is the `considerset` command."""

from considerset_flows.cli import main

if __name__ == "__main__":
    main()
