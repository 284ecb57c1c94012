"""``python -m casewise``."""

from casewise._cli import main

if __name__ == "__main__":
    main()
