"""``python -m riskcfm``."""

from riskcfm.cli.main import main

if __name__ == "__main__":
    main()
