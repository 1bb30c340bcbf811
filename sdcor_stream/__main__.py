"""`python -m sdcor_stream`."""

from sdcor_stream.cli.main import main

if __name__ == "__main__":
    main()
